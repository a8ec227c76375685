"""Where a problem file asks for values: at probes, and along lines."""

import numpy as np

from fddlm.base.arrays import Floats, format_point, real_vector
from fddlm.fem.mapping.locate import locate
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement.inclusions import domain_name
from fddlm.problem_file.entries import Entry

_POINTS, _MOST_POINTS = 201, 100_000  # on a line


def read_probes(items: list[Entry], background: AnyMesh) -> Floats:
    return np.array([_point(item, background) for item in items]).reshape(-1, background.dim)


def read_lines(entry: Entry, background: AnyMesh) -> dict[str, Floats]:
    """The points of each, by its name. Those of a list go by their numbers."""
    named = {str(k): e for k, e in enumerate(entry.items())} if entry.is_list else entry.mapping()
    return {name: _line(line, background) for name, line in named.items()}


def _line(entry: Entry, background: AnyMesh) -> Floats:
    if not isinstance(entry.content, dict):
        raise entry.fault(
            "give each line a name and its ends, as `axis: {from: [0, 0], to: [1, 0]}`"
        )
    given = entry.mapping(("from", "to", "points"), ("from", "to"))
    start, end = (_point(given[key], background) for key in ("from", "to"))
    if (start == end).all():
        raise entry.fault("its ends are one point: move one, or make it a probe")
    count = given["points"].whole_number(2, _MOST_POINTS) if "points" in given else _POINTS
    return np.linspace(start, end, count)


def _point(entry: Entry, background: AnyMesh) -> Floats:
    point = real_vector(entry.numbers(), entry.place, background.dim)
    if locate(background, point[None])[0][0] < 0:
        place = f"{format_point(point)} is outside {domain_name(background)}"
        raise entry.fault(f"the point {place}: move it inside")
    return point
