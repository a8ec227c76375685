"""Particles: the many disks or balls that one item of `inclusions` stands for.

They come from a random `packing`, which `read_packing` reads, or from a `table`, which
`particle_tables/` reads. Meshing thousands of them one by one would be slow. So a `Particle` is a
scaled and shifted copy of a mesh of the unit disk or ball, and few such meshes are made.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fddlm.base.limits import require_memory
from fddlm.mesh import shapes
from fddlm.mesh.curved.curves import Ellipse, Sphere
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.shapes.packing import radius_for, random_centres
from fddlm.problem_file.entries import Entry, prefixing_errors
from fddlm.problem_file.inclusions import LEAST_CELLS_PER_RADIUS, Inclusion, MeshSource
from fddlm.problem_file.materials import PROPERTY_READERS, read_properties

# The most particles in one table or packing. A guard against mistakes, and not tuned.
MOST_PARTICLES = 100_000
# Up to this many different radii, each gets a unit mesh with exactly the right h. Not tuned.
_MOST_EXACT_SIZES = 8
# With more, the unit meshes come in this many steps to a doubling, so h is met within 9%.
_MESHES_PER_DOUBLING = 4
# The memory for the points and cells of the particles, and for their copy in the joined mesh. A
# round estimate.
_BYTES_PER_CELL = 150
# The default gap between the particles of a packing, as a fraction of their radius.
_DEFAULT_GAP = 0.1
# A seed is read as a float, and larger integers would not be exact.
_LARGEST_SEED = 2**53


@dataclass(frozen=True)
class Particle(MeshSource):
    """A disk or a ball whose mesh is a copy of a shared unit mesh."""

    copies: int = 1  # about how many particles have its size, for the check of memory
    rounds_cell_size: bool = False  # whether it shares a unit mesh with those of similar size

    def mesh(self, default_h: float, scale: float = 1.0) -> Mesh:
        """Make the mesh, with cells about `scale` times the size that the file asks for."""
        centre = tuple(self.arguments["center"])
        radius = self.arguments["radius"]
        h = scale * self.arguments.get("h", min(default_h, radius / LEAST_CELLS_PER_RADIUS))
        cells_per_radius = radius / h
        if self.rounds_cell_size:
            steps = round(_MESHES_PER_DOUBLING * math.log2(cells_per_radius))
            cells_per_radius = 2 ** (steps / _MESHES_PER_DOUBLING)
        with prefixing_errors(self.location):
            unit = _unit_mesh(len(centre), cells_per_radius, self.copies)
        curve = Ellipse(centre, radius, radius) if unit.dim == 2 else Sphere(centre, radius)
        mesh = trusted_mesh(radius * unit.points + centre, unit.cells, curve)
        mesh.boundary = unit.boundary  # which saves finding it again for each copy
        return mesh


@functools.lru_cache(64)
def _unit_mesh(dim: int, cells_per_radius: float, copies: int) -> Mesh:
    """Mesh the unit disk or ball, and refuse it if its `copies` would not fit in memory."""
    make_mesh = shapes.disk if dim == 2 else shapes.ball
    mesh = make_mesh(np.zeros(dim), 1, 1 / cells_per_radius)
    needed_bytes = _BYTES_PER_CELL * copies * mesh.cell_count
    require_memory(needed_bytes, f"meshing {copies:,} particles", "use a larger h")
    return mesh


def make_particles(
    locations: list[str], centres: list[list[float]], radii: list[float], keys: Mapping[str, Entry]
) -> list[Particle]:
    """Return the particles of one item of `inclusions`, whose `keys` may give their `h`."""
    shared_arguments = {"h": keys["h"].number(positive=True)} if "h" in keys else {}
    shape = "disk" if len(centres[0]) == 2 else "ball"
    size_count = len(set(radii))
    return [
        Particle(
            location,
            shape,
            {"center": centre, "radius": radius, **shared_arguments},
            copies=max(1, len(radii) // size_count),
            rounds_cell_size=size_count > _MOST_EXACT_SIZES,
        )
        for location, centre, radius in zip(locations, centres, radii, strict=True)
    ]


def read_packing(entry: Entry, background: AnyMesh, periodic: bool) -> list[Inclusion]:
    """Read an item of `inclusions` with the key `packing`, and place its particles at random.

    If the box is `periodic`, particles may cross its sides.
    """
    keys = entry.mapping(["packing", "h", *PROPERTY_READERS], required=["beta2"])
    properties = read_properties(keys)
    packing = keys["packing"]
    centres, radius = _packed_centres(packing, background, periodic)
    locations = [f"{packing.location}: particle {index}" for index in range(len(centres))]
    particles = make_particles(locations, centres, [radius] * len(centres), keys)
    return [Inclusion(particle, **properties) for particle in particles]


def _packed_centres(
    packing: Entry, background: AnyMesh, periodic: bool
) -> tuple[list[list[float]], float]:
    """Return the centres of a packing's particles, and the radius that they share."""
    keys = packing.mapping(("count", "fraction", "gap", "seed"), required=("count", "fraction"))
    if not isinstance(background, Grid):
        raise packing.error(
            "fills a `box`: for another background, list the particles in a `table`"
        )
    count = keys["count"].whole_number(1, MOST_PARTICLES)
    fraction = keys["fraction"].number(positive=True)
    if fraction >= 1:
        raise keys["fraction"].error("must be below 1: write 40% as 0.4")
    radius = radius_for(background, count, fraction)
    gap = keys["gap"].number() if "gap" in keys else _DEFAULT_GAP * radius
    if gap < 0:
        raise keys["gap"].error("must be zero or positive")
    seed = keys["seed"].whole_number(0, _LARGEST_SEED) if "seed" in keys else 0
    with prefixing_errors(packing.location):
        centres = random_centres(background, count, radius, gap, seed, periodic)
    return centres.tolist(), radius
