"""Memory and time for a job, from the size of its problem."""

from collections.abc import Iterable, Mapping
from typing import Any

from fddlm.problem.schemes import SCHEMES
from fddlm.study.examples import EXAMPLES
from fddlm.study.references import chart_of

BASE_MB = 700  # the interpreter, its libraries and the compiler


def node_count(name: str, elements: Iterable[str], cells: float, ratio: float) -> float:
    """About the nodes of both meshes, for the largest of the elements."""
    example = EXAMPLES[name]
    covered = example.area / (example.high - example.low) ** 2
    return max(SCHEMES[e].degree for e in elements) ** 2 * cells**2 * (1 + covered / ratio**2)


def megabytes(nodes: float, kilobytes_per_node: float, attempt: int) -> int:
    """Half as much again on each retry."""
    return round((BASE_MB + nodes * kilobytes_per_node / 1000) * 1.5 ** (attempt - 1))


def minutes(nodes: float, attempt: int) -> int:
    return round((10 + 5 * (nodes / 1e6) ** 1.3) * attempt)


def reference_nodes(name: str, settings: Mapping[str, int]) -> int:
    return chart_of(EXAMPLES[name], settings).inside.size * settings["degree"] ** 2


def beyond_nodes(shape: str, element: str, case: Mapping[str, Any], cells: int) -> float:
    """In nodes of the plane: a node in space costs about two, and one of simplices twice that."""
    triple, dim = SCHEMES[element], 3 if shape == "ball" else 2
    nodes = 1.4 * (triple.degree * cells) ** dim * (dim - 1) * (1 + triple.simplex)
    iterated = element != "Q1-Q1-P0" and 1 <= case["beta2"] / case["beta"] <= 100
    return nodes if dim == 2 or iterated else max(nodes, nodes ** (4 / 3) / 16)  # for the factor
