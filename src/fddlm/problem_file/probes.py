"""The points at which a problem file asks for values: its `probes`, and those on its `lines`."""

import numpy as np

from fddlm.base.arrays import Floats, format_point, real_vector
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement.inclusions import domain_name
from fddlm.problem_file.entries import Entry

_DEFAULT_LINE_POINTS = 201  # 200 intervals, which make a smooth plot
_MOST_LINE_POINTS = 100_000  # a guard against a mistyped number


def read_probes(entry: Entry | None, background: AnyMesh) -> Floats:
    """Return the probes as an array `(n, d)`, which is empty if the file has no such entry."""
    items = [] if entry is None else entry.items()
    points = [_read_point(item, background) for item in items]
    return np.array(points).reshape(-1, background.dim)


def read_lines(entry: Entry | None, background: AnyMesh) -> dict[str, Floats]:
    """Return the points `(n, d)` of each line by name. The lines of a list are named by index."""
    if entry is None:
        return {}
    if entry.is_list:
        lines = {str(index): item for index, item in enumerate(entry.items())}
    else:
        lines = entry.mapping()
    return {name: _read_line(line, background) for name, line in lines.items()}


def _read_line(entry: Entry, background: AnyMesh) -> Floats:
    if not isinstance(entry.content, dict):
        raise entry.error(
            "give each line a name and its ends, as `axis: {from: [0, 0], to: [1, 0]}`"
        )
    keys = entry.mapping(("from", "to", "points"), required=("from", "to"))
    start = _read_point(keys["from"], background)
    end = _read_point(keys["to"], background)
    if (start == end).all():
        raise entry.error("its ends are one point: move one, or make it a probe")
    count = _DEFAULT_LINE_POINTS
    if "points" in keys:
        count = keys["points"].whole_number(2, _MOST_LINE_POINTS)
    return np.linspace(start, end, count)


def _read_point(entry: Entry, background: AnyMesh) -> Floats:
    point = real_vector(entry.numbers(), entry.location, background.dim)
    cells, _ = locate(background, point[None])
    if cells[0] < 0:
        raise entry.error(
            f"the point {format_point(point)} is outside {domain_name(background)}: move it inside"
        )
    return point
