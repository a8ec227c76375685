"""The files of a transient that grow as it runs. They are whole after every time."""

import re
from pathlib import Path

from fddlm.cli.charts import plot_table
from fddlm.cli.folder import scratch_in
from fddlm.cli.readings import drawn_times, line_rows, plot_lines, shown_columns, solution_row
from fddlm.cli.tables import Row, extend_table
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.solution import Solution

SERIES_FILES = ("u.pvd", "history.csv", "history.png", "series/u_*.vtu")
_HEAD = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
_TAIL = b"</Collection>\n</VTKFile>\n"


class Series:
    """`replaced` names the other files of the run. Earlier ones go when the first time is written,
    so that an interrupted run leaves no mixture."""

    def __init__(self, folder: Path, stated: ProblemFile, replaced: list[str]) -> None:
        assert stated.transient is not None
        self._folder, self._stated, self._replaced = folder, stated, replaced
        self._drawn_times = drawn_times(stated.transient.times)
        self._history: list[Row] = []
        self._drawn_lines: list[Row] = []

    def add(self, solution: Solution) -> Row:
        """Returns the new row of the history."""
        row, lines = solution_row(self._stated, solution), line_rows(self._stated.lines, solution)
        frame = f"series/u_{len(self._history):05}.vtu"
        with scratch_in(self._folder) as scratch:
            whole, _ = solution.write_vtu(scratch)
            if not self._history:
                self._start()
            whole.replace(self._folder / frame)
        entry = f'<DataSet timestep="{solution.time!r}" file="{frame}"/>\n'
        with (self._folder / "u.pvd").open("r+b", buffering=0) as index:
            index.seek(-len(_TAIL), 2)
            index.write(entry.encode() + _TAIL)  # one write, which an interrupt cannot split
        extend_table(self._folder / "history.csv", [row])
        if lines:
            extend_table(self._folder / "lines.csv", lines)
        self._history.append(row)
        self._drawn_lines += lines if solution.time in self._drawn_times else []
        return row

    def _start(self) -> None:
        (self._folder / "series").mkdir(exist_ok=True)
        for path in [path for name in self._replaced for path in self._folder.glob(name)]:
            if path.parent == self._folder or re.fullmatch(r"u_\d{5,}\.vtu", path.name):
                path.unlink()
        (self._folder / "u.pvd").write_bytes(_HEAD + _TAIL)

    def plot(self, folder: Path) -> None:
        panels = {"u": shown_columns(self._history[0])}
        plot_table(folder / "history.png", self._history, "time", panels)
        if self._drawn_lines:
            plot_lines(folder / "lines.png", self._drawn_lines)
