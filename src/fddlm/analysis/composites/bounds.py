"""Bounds on a composite's effective conductivity, from its volume fractions alone.

Below, <g> is the mean of g over the phases, weighted by their `fractions`, which add up to 1.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats


class Bounds(NamedTuple):
    """A lower and an upper bound on a conductivity."""

    lower: float
    upper: float


def wiener(fractions: Floats, tensors: Floats, has_resistance: bool) -> Bounds:
    """Return the bounds of Wiener (1912) on every eigenvalue of the effective tensor.

    They are the least eigenvalue of the harmonic mean <beta^-1>^-1 and the greatest of the
    arithmetic mean <beta>, for `tensors` (phases, dim, dim). A void or a contact resistance may
    block the heat altogether, so with either the lower bound is 0.
    """
    arithmetic_mean = np.einsum("m,mij->ij", fractions, tensors)
    upper = float(np.linalg.eigvalsh(arithmetic_mean)[-1])
    has_void = not tensors.any(axis=(1, 2)).all()
    if has_resistance or has_void:
        return Bounds(0.0, upper)
    mean_resistivity = np.einsum("m,mij->ij", fractions, np.linalg.inv(tensors))
    return Bounds(float(1 / np.linalg.eigvalsh(mean_resistivity)[-1]), upper)


def hashin_shtrikman(fractions: Floats, betas: Floats, dim: int) -> Bounds:
    """Return the bounds of Hashin and Shtrikman (1962).

    They hold for an isotropic composite of isotropic phases in perfect contact. Each is
    <1 / (beta + c)>^-1 - c, where c is (dim - 1) times the least or the greatest of `betas`.
    """

    def bound(reference_beta: float) -> float:
        if reference_beta == 0:
            return 0.0
        c = (dim - 1) * reference_beta
        return float(1 / (fractions / (betas + c)).sum() - c)

    return Bounds(bound(betas.min()), bound(betas.max()))
