"""The files of a transient, which grow as it runs.

Each time adds a VTU file to `series/`, an entry to ParaView's index `u.pvd`, and rows to
`history.csv` and `lines.csv`. All are valid after every time, so an interrupted run keeps what it
has.
"""

import os
import re
from pathlib import Path

from fddlm.cli.charts import plot_table
from fddlm.cli.output_folder import scratch_in
from fddlm.cli.table_rows import (
    headline_columns,
    line_rows,
    plot_lines,
    plotted_times,
    solution_row,
)
from fddlm.cli.tables import Row, extend_table
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.solution import Solution

TIME_SERIES_FILES = ("u.pvd", "history.csv", "history.png", "series/u_*.vtu")
_FRAME_NAME = r"u_\d{5,}\.vtu"  # of the files in `series/` that are the command's own
_PVD_HEAD = b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
_PVD_TAIL = b"</Collection>\n</VTKFile>\n"


class TimeSeries:
    """A writer that adds one solution after another to the files in a folder.

    `result_names` are glob patterns for all files of the run. Those of an earlier run are deleted
    when the first time is written, so that an interrupted run leaves no mixture of the two.
    """

    def __init__(self, folder: Path, problem_file: ProblemFile, result_names: list[str]) -> None:
        assert problem_file.transient is not None
        self._folder = folder
        self._problem_file = problem_file
        self._result_names = result_names
        self._plotted_times = plotted_times(problem_file.transient.times)
        self._history: list[Row] = []
        self._plotted_line_rows: list[Row] = []

    def add(self, solution: Solution) -> Row:
        """Write the solution at the next time, and return its row of the history."""
        row = solution_row(self._problem_file, solution)
        rows_on_lines = line_rows(self._problem_file.lines, solution)
        self._write_frame(solution)
        extend_table(self._folder / "history.csv", [row])
        if rows_on_lines:
            extend_table(self._folder / "lines.csv", rows_on_lines)
        self._history.append(row)
        if solution.time in self._plotted_times:
            self._plotted_line_rows += rows_on_lines
        return row

    def plot(self, folder: Path) -> None:
        """Write `history.png` into a folder, and `lines.png` if the problem has lines."""
        panels = {"u": headline_columns(self._history[0])}
        plot_table(folder / "history.png", self._history, "time", panels)
        if self._plotted_line_rows:
            plot_lines(folder / "lines.png", self._plotted_line_rows)

    def _write_frame(self, solution: Solution) -> None:
        """Write the solution's VTU file, and then list it in `u.pvd`."""
        frame = f"series/u_{len(self._history):05}.vtu"
        with scratch_in(self._folder) as scratch:
            u_path, _ = solution.write_vtu(scratch)
            if not self._history:
                self._replace_earlier_run()
            u_path.replace(self._folder / frame)
        entry = f'<DataSet timestep="{solution.time!r}" file="{frame}"/>\n'
        with (self._folder / "u.pvd").open("r+b", buffering=0) as index:
            index.seek(-len(_PVD_TAIL), os.SEEK_END)
            index.write(entry.encode() + _PVD_TAIL)  # one write, which an interrupt cannot split

    def _replace_earlier_run(self) -> None:
        """Delete the results of an earlier run, and start an empty `u.pvd`."""
        (self._folder / "series").mkdir(exist_ok=True)
        earlier = [path for pattern in self._result_names for path in self._folder.glob(pattern)]
        for path in earlier:
            # The pattern for `series/` may also match a file of the user's.
            if path.parent == self._folder or re.fullmatch(_FRAME_NAME, path.name):
                path.unlink()
        (self._folder / "u.pvd").write_bytes(_PVD_HEAD + _PVD_TAIL)
