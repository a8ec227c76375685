"""Random packings of equal disks or balls in a box.

Random centres are pushed apart until none overlap. That leaves many pairs at the least gap, so they
are then shaken, by random moves that keep the gap.
"""

import numpy as np
from scipy.spatial import cKDTree

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.base.exceptions import InputError
from fddlm.mesh.grid import Grid

_UNIT_MEASURE = {2: np.pi, 3: 4 / 3 * np.pi}
_DENSEST = {2: np.pi / 12**0.5, 3: np.pi / 18**0.5}  # the hexagonal packings
_JAMMED = {2: 0.84, 3: 0.64}  # where random ones lock

# Lengths are in units of the least distance between centres.
_MARGIN = 1e-3  # particles are pushed this much further, so that the pushing ends
_SKIN = 0.4  # how far beyond contact the lists of neighbours reach
_PUSH, _MOMENTUM = 0.2, 0.95  # six neighbours make a push above about 0.6 unstable
_ROUNDS, _STEPS = 30, 100  # a round that does not cut the overlaps' energy by a tenth is the last
_SQUEEZED = 0.8  # of the jammed fraction: dense, and still a fluid
_SHAKES = 200  # at 40% by area, enough for the pair correlation of a fluid


def radius_for(box: Grid, count: int, fraction: float) -> float:
    """The radius at which `count` particles take that fraction of the box."""
    return float((fraction * box.measure / count / _UNIT_MEASURE[box.dim]) ** (1 / box.dim))


def random_centres(
    box: Grid, count: int, radius: float, gap: float, seed: int = 0, periodic: bool = True
) -> Floats:
    """Centres `(count, d)` in the box, of particles that are at least `gap` apart.

    If `periodic`, they may cross the sides, and keep the gap to one another's images. If not, they
    keep it to the sides. A packing that is not reached raises `InputError`.

    >>> box = Grid((0, 0), (1, 1), 1)
    >>> random_centres(box, 100, radius_for(box, 100, 0.4), gap=0.005).shape
    (100, 2)
    """
    distance, sides = 2 * radius + gap, box.upper - box.lower
    inset = 0 if periodic else (radius + gap) * (1 + _MARGIN / 100)
    if sides.min() < (distance if periodic else 2 * inset):
        raise InputError(
            f"a particle of radius {radius:.4g} and its gap are wider than the box: raise the "
            "count, or lower the fraction or the gap"
        )
    taken = count * _UNIT_MEASURE[box.dim] * (distance / 2) ** box.dim / box.measure
    if taken < _DENSEST[box.dim]:
        random, room = np.random.default_rng(seed), (sides - 2 * inset) / distance
        # Shaking evens out the clumps of a random start too slowly, so they are squeezed out.
        squeeze = min(1, taken / (_SQUEEZED * _JAMMED[box.dim])) ** (1 / box.dim)
        start = _Crowd(random.random((count, box.dim)) * room * squeeze, room * squeeze, periodic)
        start.push_apart(rounds=1)
        crowd = _Crowd(start.wrapped() / squeeze, room, periodic)
        if crowd.push_apart():
            crowd.shake(random)
            return box.lower + inset + distance * crowd.wrapped()
    raise InputError(
        f"cannot pack {count:,} particles of radius {radius:.4g} with gaps of {gap:.4g}. With half "
        f"a gap around each they take {taken:.0%} of the box, and random packings lock near "
        f"{_JAMMED[box.dim]:.0%}, or sooner with walls or few particles: lower the fraction or "
        "the gap"
    )


class _Crowd:
    """Centres from 0 to `room`, which must come to lie 1 apart."""

    def __init__(self, centres: Floats, room: Floats, periodic: bool) -> None:
        self._centres, self._room, self._periodic = centres, room, periodic
        self._list_neighbours()

    def wrapped(self) -> Floats:
        # Twice, as a tiny negative number wraps to the period itself.
        return self._centres % self._room % self._room if self._periodic else self._centres

    def _list_neighbours(self) -> None:
        tree = cKDTree(self.wrapped(), boxsize=self._room if self._periodic else None)
        self._pairs = tree.query_pairs(1 + _MARGIN + _SKIN, output_type="ndarray").T.copy()
        self._listed_at = self._centres

    def _neighbours(self, reach: float = 0.0) -> Integers:
        """All pairs that can touch after each centre has moved by `reach` at most."""
        if _lengths(self._centres - self._listed_at).max() + reach > _SKIN / 2:
            self._list_neighbours()
        return self._pairs

    def _between(self, first: Floats, second: Floats, pairs: Integers) -> Floats:
        chords = first.take(pairs[0], axis=0) - second.take(pairs[1], axis=0)
        return chords - self._room * np.rint(chords / self._room) if self._periodic else chords

    def _confined(self, centres: Floats) -> Floats:
        return centres if self._periodic else centres.clip(0, self._room)

    def push_apart(self, rounds: int = _ROUNDS) -> bool:
        """Descend with momentum on the sum of the squared overlaps. Whether they all vanish."""
        velocity, count, before = np.zeros_like(self._centres), len(self._centres), np.inf
        for _ in range(rounds):
            for _ in range(_STEPS):
                pairs = self._neighbours()
                chords = self._between(self._centres, self._centres, pairs)
                distances = _lengths(chords)
                if distances.min(initial=np.inf) > 1 + _MARGIN / 100:
                    return True
                near = np.flatnonzero(distances < 1 + _MARGIN)
                overlaps, (a, b) = 1 + _MARGIN - distances[near], pairs[:, near]
                pushes = chords[near].T * overlaps / np.maximum(distances[near], 1e-12)
                force = np.stack([sums_by(a, p, count) - sums_by(b, p, count) for p in pushes], 1)
                downhill = (force * velocity).sum() > 0
                moved = self._confined(
                    self._centres + downhill * _MOMENTUM * velocity + _PUSH * force
                )
                self._centres, velocity = moved, moved - self._centres
            if (energy := (overlaps**2).sum()) > 0.9 * before:
                break
            before = energy
        return False

    def shake(self, random: np.random.Generator) -> None:
        """Metropolis sweeps: each centre in turn tries a move, and keeps it if it is clear."""
        dim = self._centres.shape[1]
        stride = longest = _SKIN / 2 / dim**0.5
        for _ in range(_SHAKES):
            old, pairs = self._centres, self._neighbours(stride * dim**0.5)
            new = old + stride * (2 * random.random(old.shape) - 1)
            blocked = (self._confined(new) != new).any(axis=1)
            both, first, second = (
                _lengths(self._between(a, b, pairs)) < 1 + _MARGIN / 100
                for a, b in ((new, new), (new, old), (old, new))
            )
            blocked[pairs[0, first]] = True  # by a later centre, which has not moved yet
            blocked = _in_turn(blocked, pairs, both, second)
            self._centres = np.where(blocked[:, None], old, new)
            stride = min(longest, stride * (0.8 if blocked.mean() > 0.6 else 1.1))


def _in_turn(certain: Mask, pairs: Integers, if_moved: Mask, if_stayed: Mask) -> Mask:
    """Which moves are blocked, where that of a pair's second centre hangs on the first one's."""
    blocked = certain
    while True:
        following = certain.copy()
        following[pairs[1, np.where(blocked[pairs[0]], if_stayed, if_moved)]] = True
        if (following == blocked).all():
            return blocked
        blocked = following


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
