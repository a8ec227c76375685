"""The search for point contacts, narrow gaps and thin coats that the meshes do not resolve.

Between two good conductors, the flux crowds into the narrowest part of the gap (Keller, 1963).
Between two poor ones it crowds into the neck that they leave. If that part is shorter than a cell,
the solution may be far off while its residuals, and so its error estimate, stay small. All such
places are called *contacts* here. The test for them is our own.

A *surface* is that of an inclusion, named by its index, or a side of the domain, named by a string.
In a periodic cell, each periodic image is an inclusion and the sides do not count.

`ContactSearch.unresolved` takes each pair of surfaces through three stages:

1. Bounding boxes tell whether the two may be near each other.
2. The materials tell whether both conduct far better than the gap, or both far worse.
3. `gaps.py` samples the gap. It is unresolved if its narrow zone is shorter than a cell, or if the
   discrete surface strays from the true curve by a good part of its width (a *thin coat*).

The materials beside a gap have a resistance too. So a gap acts as if it were wider than it is, by
an `added_width` that is given in cells and that falls as the contrast grows.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.mapping.locate import cell_sizes, largest_cell_size, locate
from fddlm.fem.mapping.points import CellPoints, FacetPoints
from fddlm.fem.tensors import mean_eigenvalue
from fddlm.mesh.box_tree import BoxTree
from fddlm.mesh.curved.curves import round_radius
from fddlm.mesh.curved.true_bounds import true_bounds
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.gaps import MAX_GAP, Gap, TrueSurface, narrowest_gap
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.overlap.cut.polygons import area_vectors, lengths
from fddlm.overlap.regions import OUTER
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.placement.deviations import curve_deviations
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.statement import by_inclusion

# The next four were set on the random problems of docs/verification.md, with seeds from 100,000 on.
# The factor by which both materials must conduct better than the gap, or both worse.
_MIN_CONTRAST = 2.5
# The depth of those materials, in cells, that acts in series with a gap or in parallel with a neck.
_SPREADING_DEPTH = 0.5
# The length of the narrow zone, in cells, from which a gap counts as resolved.
_MIN_EXTENT = 0.6
# How far the discrete surface may lie from the true curve, relative to the gap's width.
_MAX_DEVIATION = 0.1
# Surfaces touch within this many times the meshes' tolerance, which the cut cannot tell from zero.
_TOUCHING = 16

SurfaceName = int | str


class Contact(NamedTuple):
    """An unresolved place between two surfaces."""

    first: int  # an inclusion
    second: SurfaceName
    gap: Gap
    is_thin_coat: bool  # whether the curve is too coarse for the gap, rather than the background
    conductance: float  # an upper estimate of the heat through it, for a unit difference of u
    resistance: float  # that of the true gap between two conductors; 0 between insulators


class _Materials(NamedTuple):
    """One typical value of each material's data, which may vary in space or be tensors."""

    betas: Floats  # by inclusion, and then the outer one, so that the index `OUTER` finds it
    resistances: Floats  # of each inclusion's surface


class ContactSearch:
    """The contacts of a set of inclusions.

    An inclusion is compared with its parent, which is the inclusion that holds it, and with the
    others of that parent. One without a parent is also compared with the sides.
    """

    def __init__(self, outer: Background, inclusions: Inclusions, is_periodic: bool) -> None:
        self._outer = outer
        self._inclusions = inclusions
        self._is_periodic = is_periodic
        self._meshes = inclusions.given
        self._parents = inclusions.regions.parents
        self._h = largest_cell_size(outer.mesh)
        mesh_tolerance = float(max(inclusions.mesh.tolerance, np.max(outer.mesh.tolerance)))
        self._touching_distance = _TOUCHING * mesh_tolerance
        self._surface = cache(self._build_surface)

    def unresolved(self) -> Iterator[Contact]:
        """Yield the contacts: those of curved surfaces as they are found, and then the others."""
        face_neighbours: dict[SurfaceName, set[SurfaceName]] = {}
        corner_contacts = []
        for first, second in self._candidate_pairs():
            contact = self._examine(first, second)
            if contact is None:
                continue
            if contact.gap.is_shared_face:  # which is resolved: its ends are ordinary corners
                face_neighbours.setdefault(first, set()).add(second)
                face_neighbours.setdefault(second, set()).add(first)
            elif self._surface(first).curve or self._surface(second).curve:
                yield contact
            else:
                corner_contacts.append(contact)

        # Two tiles that meet in a point are well connected if a third shares a face with each.
        for contact in corner_contacts:
            neighbours = face_neighbours.get(contact.first, set())
            if neighbours.isdisjoint(face_neighbours.get(contact.second, ())):
                yield contact

    # Stage 1: the pairs that may be near each other

    def _candidate_pairs(self) -> Iterator[tuple[int, SurfaceName]]:
        """Yield the pairs whose bounding boxes are near. A child comes before its parent."""
        bounds = np.array([true_bounds(mesh) for mesh in self._meshes])
        lower, upper = bounds[:, 0], bounds[:, 1]
        padded_lower = lower - MAX_GAP * self._h
        padded_upper = upper + MAX_GAP * self._h

        first, second = BoxTree(lower, upper).pairs(padded_lower, padded_upper)
        parents = self._parents
        are_siblings = (parents[first] == parents[second]) & (first < second)
        are_adjacent = are_siblings | (parents[first] == second)
        first, second = first[are_adjacent], second[are_adjacent]
        may_be_unresolved = ~self._are_round_and_resolved(first, second)
        first, second = first[may_be_unresolved], second[may_be_unresolved]
        yield from zip(first.tolist(), second.tolist(), strict=True)

        if self._is_periodic:
            return
        for side in self._outer.sides:
            corners = self._side_corners(side)
            side_lower, side_upper = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
            is_near = ((padded_lower <= side_upper) & (padded_upper >= side_lower)).all(axis=1)
            for index in np.flatnonzero(is_near & (parents == OUTER)).tolist():
                yield index, side

    def _are_round_and_resolved(self, first: Integers, second: Integers) -> Mask:
        """Tell by formulas which pairs of disks or balls are resolved. A packing has thousands.

        Other shapes have a radius of NaN, and so fail every comparison.
        """
        radii = np.array([round_radius(mesh.curve) for mesh in self._meshes])
        centres = np.array([m.curve.center if m.curve else m.lower for m in self._meshes])
        distances = np.linalg.norm(centres[first] - centres[second], axis=1)
        is_nested = self._parents[first] == second
        to_second = np.where(is_nested, radii[second] - distances, distances - radii[second])
        gaps = to_second - radii[first]
        # The gap doubles within about this distance of its narrowest place, on either side.
        half_extents = np.sqrt(abs(gaps) * np.minimum(radii[first], radii[second]))
        is_wide = gaps > MAX_GAP * self._h
        is_long = (gaps > 0) & (half_extents > _MIN_EXTENT * self._h)
        is_resolved = is_wide | is_long
        if not is_resolved.any():  # then the deviations need not be computed
            return is_resolved
        deviations = np.array([by_facet.max() for by_facet in self._deviations])
        worst_deviations = np.maximum(deviations[first], deviations[second])
        return is_resolved & (worst_deviations < _MAX_DEVIATION * gaps)

    # Stage 2: the materials

    def _examine(self, first: int, second: SurfaceName) -> Contact | None:
        """Take one pair through stages 2 and 3. Return its contact or its shared face, or None."""
        gap_region = int(self._parents[first])
        gap_beta = self._materials.betas[gap_region]
        if gap_beta == 0 or (isinstance(second, str) and self._covers_side(first, second)):
            return None
        low, high = sorted(self._contrast(name, gap_region) for name in (first, second))
        are_conductors = low > _MIN_CONTRAST
        if are_conductors:
            added_width = _SPREADING_DEPTH * (1 / low + 1 / high) / 2
        elif high > 1 / _MIN_CONTRAST:
            return None
        else:
            added_width = _SPREADING_DEPTH * (low + high) / 2

        finding = self._find_unresolved_gap(first, second, added_width)
        if finding is None:
            return None
        gap, is_thin_coat = finding
        cell_conductance = gap_beta * gap.h ** (len(gap.point) - 2)
        if not are_conductors:
            return Contact(first, second, gap, is_thin_coat, cell_conductance, resistance=0.0)
        # A corner contact has the geometric mean of the two conductivities, as a checkerboard has
        # (Keller, 1964; Dykhne, 1971).
        conductance = np.sqrt(low) * cell_conductance
        # The parts of the gap conduct in parallel, each like a thin slab.
        areas = lengths(area_vectors(gap.samples.corners))
        resistance = 1 / (gap_beta * (areas / gap.samples.effective_widths(added_width)).sum())
        return Contact(first, second, gap, is_thin_coat, conductance, resistance)

    def _contrast(self, name: SurfaceName, gap_region: int) -> float:
        """Return the conductance of a cell's depth beyond a surface, relative to the gap's.

        A Dirichlet side conducts perfectly, and a Neumann side not at all.
        """
        betas, resistances = self._materials
        if isinstance(name, str):
            if name in self._outer.transfer:
                centres = self._side_corners(name).mean(axis=1)
                transfer = self._outer.transfer[name](centres).max()
                return float(transfer * self._h / betas[gap_region])
            return np.inf if name in self._outer.dirichlet else 0.0
        # If the gap lies within this inclusion, what lies beyond its surface is its parent.
        beyond = self._parents[name] if name == gap_region else name
        with np.errstate(divide="ignore"):
            effective_beta = 1 / (1 / betas[beyond] + resistances[name] / self._h)
            return float(effective_beta / betas[gap_region])

    def _covers_side(self, index: int, side: str) -> bool:
        """Tell whether an inclusion is clipped, and covers over one facet of a side."""
        mesh = self._meshes[index]
        if not mesh.provenance.clipped:
            return False
        cells = locate(mesh, self._side_corners(side).mean(axis=1))[0]
        return bool(np.count_nonzero(cells >= 0) > 1)

    @cached_property
    def _materials(self) -> _Materials:
        """The inclusions' data at one point of each, and the median of the outer coefficient."""
        problem, mesh = self._outer.problem, self._inclusions.mesh
        count = len(self._meshes)
        regions = np.arange(count)
        first_facets = mesh.boundary.select(self._facet_starts[:-1])
        reference_centre = mesh.cell_type.vertices.mean(axis=0)[None, None]
        cell_centres = CellPoints(mesh, first_facets.cells, reference_centre).points
        facet_centres = FacetPoints(mesh, first_facets, 1).points

        beta2 = ByRegion(by_inclusion(problem, "beta2", count))
        inner_betas = mean_eigenvalue(beta2(regions, cell_centres, strict=False))[:, 0]
        outer_beta = np.nanmedian(mean_eigenvalue(self._outer.beta_samples.values))
        resistance = ByRegion(by_inclusion(problem, "resistance", count))
        resistances = resistance(regions, facet_centres, strict=False)[:, 0]
        return _Materials(
            betas=np.append(np.nan_to_num(inner_betas, nan=outer_beta), outer_beta),
            resistances=np.nan_to_num(resistances, posinf=np.inf),
        )

    # Stage 3: the gap

    def _find_unresolved_gap(
        self, first: int, second: SurfaceName, added_width: float
    ) -> tuple[Gap, bool] | None:
        """Sample each inclusion of a pair against the other surface.

        Return an unresolved gap or a shared face, and whether it is a thin coat; or else None.
        """
        finding = None
        for sampled, opposite in ((first, second), (second, first)):
            if isinstance(sampled, str):
                continue
            gap = narrowest_gap(
                self._surface(sampled),
                self._surface(opposite),
                self._cell_sizes_at,
                added_width,
                self._touching_distance,
            )
            if gap is None:
                continue
            if gap.is_shared_face:
                return gap, False
            deviations = self._deviations[sampled][gap.samples.facets]
            max_deviations = _MAX_DEVIATION * gap.samples.effective_widths(added_width)
            if gap.extent < _MIN_EXTENT * gap.h:
                finding = gap, False
            elif finding is None and (deviations > max_deviations).any():
                finding = gap, True
        return finding

    def _cell_sizes_at(self, points: Floats) -> Floats:
        """Return the size of the background's cell at each point, and NaN outside the domain."""
        mesh = self._outer.mesh
        if self._is_periodic:
            points = mesh.lower + (points - mesh.lower) % (mesh.upper - mesh.lower)
        cells = locate(mesh, points)[0]
        return np.where(cells >= 0, cell_sizes(mesh, cells), np.nan)

    def _side_corners(self, side: str) -> Floats:
        """Return the vertices of a side's facets, with shape (facets, vertices, dim)."""
        return facet_corners(self._outer.mesh, self._outer.sides[side])

    def _build_surface(self, name: SurfaceName) -> TrueSurface:
        if isinstance(name, str):
            return TrueSurface(self._side_corners(name))
        start, stop = self._facet_starts[name : name + 2]
        corners = self._inclusions.mesh.points[self._facet_vertices[start:stop]]
        return TrueSurface(corners, self._meshes[name].curve)

    @cached_property
    def _facet_vertices(self) -> Integers:
        """The vertices of each boundary facet of the immersed mesh, which holds all inclusions."""
        return self._inclusions.mesh.boundary_vertices

    @cached_property
    def _facet_starts(self) -> Integers:
        """Inclusion i has those facets from `_facet_starts[i]` up to `_facet_starts[i + 1]`."""
        return np.searchsorted(self._inclusions.mesh.boundary.cells, self._inclusions.starts)

    @cached_property
    def _deviations(self) -> list[Floats]:
        """By inclusion and facet, how far the discretization is from following the true curve."""
        deviations = curve_deviations(self._inclusions)
        distances = deviations.rms
        if self._outer.scheme.degree == 1:
            # A linear function cannot bend within a background cell, however short the facets are.
            # The distance of a chord from its arc grows with the square of its length.
            background = self._outer.mesh
            centres = self._inclusions.mesh.points[self._facet_vertices].mean(axis=1)
            sizes = cell_sizes(background, locate(background, centres)[0])
            distances = distances * np.maximum(1, sizes / deviations.sizes) ** 2
        return np.split(distances, self._facet_starts[1:-1])
