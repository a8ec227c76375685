"""Point contacts, narrow gaps and thin curved coats that the meshes do not resolve.

Between two good conductors, the flux crowds into the narrowest part of the gap. Between two poor
ones it crowds into the neck. If that part is shorter than a cell, the solution may be far off
while its residuals, and so its estimate, stay small.

Pairs of surfaces that lie near each other are sampled by `gaps.py`. A side counts as a surface, and
in a periodic cell so does each image. The materials beside a gap resist too, so a gap cannot act as
narrower than a certain `floor`, which is given in cells.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.mapping.locate import cell_sizes, largest_cell_size, locate
from fddlm.fem.mapping.points import CellPoints, FacetPoints
from fddlm.fem.tensors import mean_part
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curves import round_radius
from fddlm.mesh.curved.true_bounds import true_bounds
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.gaps import REACH, Boundary, Gap, narrowest_gap
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.overlap.cut.polygons import area_vectors, lengths
from fddlm.overlap.regions import OUTER
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.placement.deviations import curve_deviations
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.statement import by_inclusion

# These were set on the random problems of docs/verification.md, with seeds from 100,000 on.
_LEAST_CONTRAST = 2.5  # of both sides to the gap
_SPREADING = 0.5  # cells of a neighbour, in series with a gap or in parallel with a neck
_LEAST_EXTENT = 0.6  # of a cell
_MOST_DEVIATION = 0.1  # of the gap


class Contact(NamedTuple):
    """A place that is not resolved."""

    first: int
    second: int | str  # another inclusion, or a side
    gap: Gap
    is_coat: bool  # whether the curve is too coarse for the gap, and not the cells
    conductance: float  # an upper estimate of the heat through it, for a unit difference of u
    resistance: float  # of the true gap between two conductors; 0 for insulators


class Contacts:
    """Each top-level inclusion is held against the sides, and each inclusion against its
    siblings and its parent."""

    def __init__(self, outer: Background, inclusions: Inclusions, is_periodic: bool) -> None:
        self._outer, self._inclusions, self._is_periodic = outer, inclusions, is_periodic
        self._meshes, self._parents = inclusions.given, inclusions.regions.parents
        # Surfaces touch within the distance that the cut treats as none.
        self._slack = 16 * float(max(inclusions.mesh.tolerance, np.max(outer.mesh.tolerance)))
        # What each shares a face with, among those that conduct as well or as badly.
        self._bonds: defaultdict[int | str, set[int | str]] = defaultdict(set)
        self._h = largest_cell_size(outer.mesh)
        self._boundary = cache(self._make_boundary)
        self._lower, self._upper = np.array([*map(true_bounds, self._meshes)]).swapaxes(0, 1)

    def unresolved(self) -> Iterator[Contact]:
        """Yield the contacts. Those of curves come first, as they are found."""
        at_corners = []
        for first, second in self._near_pairs():
            if (contact := self._examined(first, second)) is None:
                continue
            if self._boundary(first).curve or self._boundary(second).curve:
                yield contact
            else:
                at_corners.append(contact)
        # Two tiles that meet in a point are well joined by a third that has a face with each.
        yield from (c for c in at_corners if not self._bonds[c.first] & self._bonds[c.second])

    def _sizes_at(self, points: Floats) -> Floats:
        mesh = self._outer.mesh
        if self._is_periodic:
            points = mesh.lower + (points - mesh.lower) % (mesh.upper - mesh.lower)
        cells = locate(mesh, points)[0]
        return np.where(cells >= 0, cell_sizes(mesh, cells), np.nan)

    def _near_pairs(self) -> Iterator[tuple[int, int | str]]:
        lower, upper = self._lower - REACH * self._h, self._upper + REACH * self._h
        first, second = BoxTree(self._lower, self._upper).pairs(lower, upper)
        parents = self._parents
        are_siblings = (parents[first] == parents[second]) & (first < second)
        chosen = are_siblings | (parents[first] == second)
        first, second = first[chosen], second[chosen]
        chosen = ~self._are_round_and_apart(first, second)
        yield from zip(first[chosen].tolist(), second[chosen].tolist(), strict=True)
        for side in () if self._is_periodic else self._outer.sides:
            points = self._side_corners(side)
            is_near = (lower <= points.max(axis=(0, 1))) & (upper >= points.min(axis=(0, 1)))
            for index in np.flatnonzero(is_near.all(axis=1) & (parents == OUTER)).tolist():
                yield index, side

    def _are_round_and_apart(self, first: Integers, second: Integers) -> np.ndarray:
        """Tell which pairs of disks or balls need no closer look. A packing has thousands."""
        radii = np.array([round_radius(mesh.curve) for mesh in self._meshes])
        centres = np.array([m.curve.center if m.curve else m.lower for m in self._meshes])
        apart = np.linalg.norm(centres[first] - centres[second], axis=1)
        is_nested = self._parents[first] == second
        gaps = np.where(is_nested, radii[second] - apart, apart - radii[second]) - radii[first]
        # The gap doubles within this distance of its narrowest place, on either side.
        half_extents = np.sqrt(abs(gaps) * np.minimum(radii[first], radii[second]))
        is_wide = (gaps > REACH * self._h) | ((gaps > 0) & (half_extents > _LEAST_EXTENT * self._h))
        if not is_wide.any():
            return is_wide
        worst = np.array([own.max() for own in self._deviations])
        return is_wide & (np.maximum(worst[first], worst[second]) < _MOST_DEVIATION * gaps)

    def _side_corners(self, side: str) -> Floats:
        return facet_corners(self._outer.mesh, self._outer.sides[side])

    def _make_boundary(self, name: int | str) -> Boundary:
        if isinstance(name, str):
            return Boundary(self._side_corners(name))
        mesh = self._inclusions.mesh
        facets = self._rings[slice(*self._facet_starts[name : name + 2])]
        return Boundary(mesh.points[facets], self._meshes[name].curve)

    @cached_property
    def _rings(self) -> Integers:
        return self._inclusions.mesh.boundary_vertices

    @cached_property
    def _facet_starts(self) -> Integers:
        return np.searchsorted(self._inclusions.mesh.boundary.cells, self._inclusions.starts)

    @cached_property
    def _deviations(self) -> list[Floats]:
        """By inclusion and facet, how far the element can be from following the true curve."""
        deviations = curve_deviations(self._inclusions)
        values = deviations.rms
        if self._outer.scheme.degree == 1:  # its functions are flat over a whole background cell
            mesh, background = self._inclusions.mesh, self._outer.mesh
            cells = locate(background, mesh.points[self._rings].mean(axis=1))[0]
            values = values * np.maximum(1, cell_sizes(background, cells) / deviations.sizes) ** 2
        return np.split(values, self._facet_starts[1:-1])

    @cached_property
    def _materials(self) -> tuple[Floats, Floats]:
        """By region, a typical conductivity; and by inclusion, its surface's resistance."""
        problem, count, mesh = self._outer.problem, len(self._meshes), self._inclusions.mesh
        regions = np.arange(count)
        rim = mesh.boundary.select(self._facet_starts[:-1])
        centre = mesh.cell_type.vertices.mean(axis=0)[None, None]
        within = CellPoints(mesh, rim.cells, centre).points
        on_surface = FacetPoints(mesh, rim, 1).points
        beta2 = ByRegion(by_inclusion(problem, "beta2", count))(regions, within, strict=False)
        resistance = ByRegion(by_inclusion(problem, "resistance", count))
        beta = np.nanmedian(mean_part(self._outer.beta_samples.values))
        betas = np.append(np.nan_to_num(mean_part(beta2)[:, 0], nan=beta), beta)
        return betas, np.nan_to_num(
            resistance(regions, on_surface, strict=False)[:, 0], posinf=np.inf
        )

    def _contrast(self, name: int | str, in_gap: int, h: float) -> float:
        """Give the conductance of a cell's depth of what lies beyond a surface, over the gap's."""
        betas, resistances = self._materials
        if isinstance(name, str):
            if name in self._outer.transfer:
                middles = self._side_corners(name).mean(axis=1)
                return float(self._outer.transfer[name](middles).max() * h / betas[in_gap])
            return np.inf if name in self._outer.dirichlet else 0.0
        beyond = self._parents[name] if name == in_gap else name
        with np.errstate(divide="ignore"):
            return float(1 / (1 / betas[beyond] + resistances[name] / h) / betas[in_gap])

    def _examined(self, first: int, second: int | str) -> Contact | None:
        in_gap = int(self._parents[first])
        beta = self._materials[0][in_gap]
        if beta == 0 or (isinstance(second, str) and self._is_cut_off(first, second)):
            return None
        low, high = sorted(self._contrast(name, in_gap, self._h) for name in (first, second))
        are_conductors = low > _LEAST_CONTRAST
        if not are_conductors and high > 1 / _LEAST_CONTRAST:
            return None
        floor = _SPREADING * ((1 / low + 1 / high) if are_conductors else (low + high)) / 2
        found = self._unresolved_gap(first, second, floor)
        if found is None:
            return None
        gap, is_coat = found
        cell_conductance = beta * gap.h ** (len(gap.point) - 2)
        if not are_conductors:
            return Contact(first, second, gap, is_coat, cell_conductance, 0.0)
        areas = lengths(area_vectors(gap.samples.corners))
        resistance = 1 / (beta * (areas / gap.samples.widths(floor)).sum())
        # A corner contact has the geometric mean of the two conductivities (Keller and Dykhne).
        return Contact(first, second, gap, is_coat, np.sqrt(low) * cell_conductance, resistance)

    def _unresolved_gap(
        self, first: int, second: int | str, floor: float
    ) -> tuple[Gap, bool] | None:
        """Sample each surface against the other. Give the gap, and whether it counts as a coat."""
        found = None
        for own, other in ((first, second), (second, first)):
            if isinstance(own, str):
                continue
            surfaces = self._boundary(own), self._boundary(other)
            gap = narrowest_gap(*surfaces, self._sizes_at, floor, self._slack)
            if gap is None:
                continue
            if gap.is_a_face:
                self._bonds[first].add(second)
                self._bonds[second].add(first)
                return None
            deviations = self._deviations[own][gap.samples.facets]
            if gap.extent < _LEAST_EXTENT * gap.h:
                found = gap, False
            elif (deviations > _MOST_DEVIATION * gap.samples.widths(floor)).any():
                found = found or (gap, True)
        return found

    def _is_cut_off(self, index: int, side: str) -> bool:
        """Tell whether a clipped inclusion covers some cells' width of a side."""
        if not self._meshes[index].provenance.clipped:
            return False
        middles = self._side_corners(side).mean(axis=1)
        return bool((locate(self._meshes[index], middles)[0] >= 0).sum() > 1)
