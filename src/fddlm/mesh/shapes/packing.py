"""Random packings of equal hard disks or balls in a box, which may be periodic.

Start at `random_centres`. It works in three stages:

1. Uniformly random centres are relaxed briefly in a smaller box, which evens out their clumps, and
   are then spread over the true box. This start is our own.
2. The overlaps are removed by minimizing the sum of their squares, the energy of soft spheres
   (O'Hern et al., 2003), by gradient descent with momentum (Polyak, 1964).
3. That leaves too many pairs at the least gap. Hard-sphere Monte Carlo sweeps (Metropolis et al.,
   1953) bring the packing towards an equilibrium fluid.

Both iterations use Verlet neighbour lists (1967). Within them, the unit of length is the least
distance between centres, so particles are in *contact* at the distance 1.
"""

import numpy as np
from scipy.spatial import cKDTree

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.base.exceptions import InputError
from fddlm.mesh.grid import Grid

# By dimension: the measure of the unit ball, and two volume fractions.
_UNIT_BALL_MEASURE = {2: np.pi, 3: 4 / 3 * np.pi}
_DENSEST_FRACTION = {2: np.pi / 12**0.5, 3: np.pi / 18**0.5}  # hexagonal close packing
_JAMMED_FRACTION = {2: 0.84, 3: 0.64}  # random close packing

# These are choices that were not tuned, where no other reason is given.
# Stage 1.
_START_DENSITY = 0.8  # over the jammed fraction: dense, and still a fluid
# Stage 2.
_OVERSHOOT = 1e-3  # particles repel this far beyond contact, so that the descent ends
_CLEARANCE = _OVERSHOOT / 100  # they are apart once this far beyond it, which rounding cannot undo
_STEP_SIZE = 0.2  # with six neighbours, a step above about 0.6 is unstable
_MOMENTUM = 0.95
_MAX_ROUNDS = 30
_STEPS_PER_ROUND = 100
_STALLED = 0.9  # a round that leaves more than this share of the energy is the last
# Stage 3.
_SWEEPS = 200  # at 40% by area, enough for the pair correlation of a fluid
_MAX_REJECTED_SHARE = 0.6  # the length of the trial moves adapts to keep about this share rejected
_SHORTEN = 0.8
_LENGTHEN = 1.1
# How far beyond contact the neighbour lists reach.
_LIST_BUFFER = 0.4


def radius_for(box: Grid, count: int, fraction: float) -> float:
    """Return the radius at which `count` particles take up that fraction of the box."""
    return float((fraction * box.measure / count / _UNIT_BALL_MEASURE[box.dim]) ** (1 / box.dim))


def random_centres(
    box: Grid, count: int, radius: float, gap: float, seed: int = 0, periodic: bool = True
) -> Floats:
    """Return the centres, with shape (count, dim), of particles that are at least `gap` apart.

    If `periodic`, they may cross the sides, and keep the gap to one another's periodic images. If
    not, they keep it to the sides. A packing that is not reached raises `InputError`.

    >>> box = Grid((0, 0), (1, 1), 1)
    >>> random_centres(box, 100, radius_for(box, 100, 0.4), gap=0.005).shape
    (100, 2)
    """
    distance = 2 * radius + gap
    box_lengths = box.upper - box.lower
    inset = 0 if periodic else (radius + gap) * (1 + _CLEARANCE)  # of the centres from the sides
    if box_lengths.min() < (distance if periodic else 2 * inset):
        raise InputError(
            f"a particle of radius {radius:.4g} and its gap are wider than the box: raise the "
            "count, or lower the fraction or the gap"
        )

    fraction = count * _UNIT_BALL_MEASURE[box.dim] * (distance / 2) ** box.dim / box.measure
    if fraction < _DENSEST_FRACTION[box.dim]:
        random = np.random.default_rng(seed)
        lengths = (box_lengths - 2 * inset) / distance
        start = _even_start(count, lengths, fraction, periodic, random)
        particles = _Particles(start, lengths, periodic)
        if particles.remove_overlaps(_MAX_ROUNDS):
            particles.equilibrate(random)
            return box.lower + inset + distance * particles.centres_in_box()
    raise InputError(
        f"cannot pack {count:,} particles of radius {radius:.4g} with gaps of {gap:.4g}. With half "
        f"a gap around each they take {fraction:.0%} of the box, and random packings lock near "
        f"{_JAMMED_FRACTION[box.dim]:.0%}, or sooner with few particles or sides that are not "
        "periodic: lower the fraction or the gap"
    )


def _even_start(
    count: int, lengths: Floats, fraction: float, periodic: bool, random: np.random.Generator
) -> Floats:
    """Return random centres without large clumps, which Monte Carlo would even out too slowly."""
    dim = len(lengths)
    shrink = min(1, fraction / (_START_DENSITY * _JAMMED_FRACTION[dim])) ** (1 / dim)
    centres = random.random((count, dim)) * lengths * shrink
    compressed = _Particles(centres, lengths * shrink, periodic)
    compressed.remove_overlaps(max_rounds=1)
    return compressed.centres_in_box() / shrink


class _Particles:
    """The moving centres of particles of diameter 1, in the box from the origin to `lengths`.

    Pairs of particles are held in arrays of shape (2, pairs), with the lower index first.
    """

    def __init__(self, centres: Floats, lengths: Floats, periodic: bool) -> None:
        self._centres = centres
        self._lengths = lengths
        self._periodic = periodic
        self._neighbour_list = self._find_neighbours()
        self._centres_when_listed = centres

    def centres_in_box(self) -> Floats:
        """Return the centres, with those that have left a periodic box wrapped back into it."""
        if not self._periodic:
            return self._centres
        # Twice, because a tiny negative number wraps to the period itself.
        return self._centres % self._lengths % self._lengths

    def remove_overlaps(self, max_rounds: int) -> bool:
        """Descend on the sum of the squared overlaps, and return whether they all vanished."""
        velocity = np.zeros_like(self._centres)
        previous_energy = np.inf
        for _ in range(max_rounds):
            for _ in range(_STEPS_PER_ROUND):
                pairs = self._neighbours()
                separations = self._separations(self._centres, self._centres, pairs)
                distances = _norms(separations)
                if distances.min(initial=np.inf) > 1 + _CLEARANCE:
                    return True
                forces, overlaps = _repulsion(pairs, separations, distances, len(self._centres))
                # The momentum is dropped whenever it points uphill.
                momentum = _MOMENTUM if (forces * velocity).sum() > 0 else 0.0
                moved = self._confined(self._centres + momentum * velocity + _STEP_SIZE * forces)
                velocity = moved - self._centres
                self._centres = moved
            energy = (overlaps**2).sum()
            if energy > _STALLED * previous_energy:
                break
            previous_energy = energy
        return False

    def equilibrate(self, random: np.random.Generator) -> None:
        """Run Metropolis sweeps: each particle in turn tries a move, and keeps it if it is free."""
        dim = self._centres.shape[1]
        longest_step = _LIST_BUFFER / 2 / dim**0.5  # along each axis
        step = longest_step
        for _ in range(_SWEEPS):
            pairs = self._neighbours(next_move=step * dim**0.5)
            trial = self._centres + step * (2 * random.random(self._centres.shape) - 1)
            is_rejected = self._rejected_moves(trial, pairs)
            self._centres = np.where(is_rejected[:, None], self._centres, trial)
            factor = _SHORTEN if is_rejected.mean() > _MAX_REJECTED_SHARE else _LENGTHEN
            step = min(longest_step, step * factor)

    def _rejected_moves(self, trial: Floats, pairs: Integers) -> Mask:
        """Tell which moves to `trial` fail, if the particles move one by one in order of index.

        The first particle of a pair meets the second at its old place. What the second meets
        depends on whether the first has moved. Iterating on that to a fixed point gives the result
        of the sequential sweep with operations on whole arrays.
        """

        def overlap(first_centres: Floats, second_centres: Floats) -> Mask:
            return _norms(self._separations(first_centres, second_centres, pairs)) < 1 + _CLEARANCE

        first, second = pairs
        is_surely_rejected = (self._confined(trial) != trial).any(axis=1)
        is_surely_rejected[first[overlap(trial, self._centres)]] = True
        hits_if_first_moved = overlap(trial, trial)
        hits_if_first_stayed = overlap(self._centres, trial)

        is_rejected = is_surely_rejected
        while True:
            hits = np.where(is_rejected[first], hits_if_first_stayed, hits_if_first_moved)
            updated = is_surely_rejected.copy()
            updated[second[hits]] = True
            if (updated == is_rejected).all():
                return is_rejected
            is_rejected = updated

    def _neighbours(self, next_move: float = 0.0) -> Integers:
        """Return all pairs that can touch after each centre has moved by at most `next_move`.

        The list is rebuilt when a particle may have used up its half of the buffer.
        """
        drift = _norms(self._centres - self._centres_when_listed).max()
        if drift + next_move > _LIST_BUFFER / 2:
            self._neighbour_list = self._find_neighbours()
            self._centres_when_listed = self._centres
        return self._neighbour_list

    def _find_neighbours(self) -> Integers:
        tree = cKDTree(self.centres_in_box(), boxsize=self._lengths if self._periodic else None)
        return tree.query_pairs(1 + _OVERSHOOT + _LIST_BUFFER, output_type="ndarray").T.copy()

    def _separations(
        self, first_centres: Floats, second_centres: Floats, pairs: Integers
    ) -> Floats:
        """Return the vector to each pair's first particle from the nearest image of its second."""
        vectors = first_centres.take(pairs[0], axis=0) - second_centres.take(pairs[1], axis=0)
        if self._periodic:
            return vectors - self._lengths * np.rint(vectors / self._lengths)
        return vectors

    def _confined(self, centres: Floats) -> Floats:
        """Move the centres that have left a box that is not periodic back onto its sides."""
        return centres if self._periodic else centres.clip(0, self._lengths)


def _repulsion(
    pairs: Integers, separations: Floats, distances: Floats, count: int
) -> tuple[Floats, Floats]:
    """Return the forces (count, dim) of unit springs in overlapping pairs, and the overlaps."""
    overlapping = np.flatnonzero(distances < 1 + _OVERSHOOT)
    overlaps = 1 + _OVERSHOOT - distances[overlapping]
    first, second = pairs[:, overlapping]
    pair_forces = separations[overlapping].T * overlaps / np.maximum(distances[overlapping], 1e-12)
    by_axis = [
        sums_by(first, force, count) - sums_by(second, force, count) for force in pair_forces
    ]
    return np.stack(by_axis, axis=1), overlaps


def _norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
