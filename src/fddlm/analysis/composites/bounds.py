"""Bounds on a composite's conductivity, from its materials' shares alone."""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats


class Bounds(NamedTuple):
    lower: float
    upper: float


def wiener(shares: Floats, tensors: Floats, has_resistance: bool) -> Bounds:
    """On every eigenvalue: the means of the materials in series and side by side."""
    upper = float(np.linalg.eigvalsh(np.einsum("m,mij->ij", shares, tensors))[-1])
    if has_resistance or not tensors.any(axis=(1, 2)).all():
        return Bounds(0.0, upper)
    series = np.einsum("m,mij->ij", shares, np.linalg.inv(tensors))
    return Bounds(float(1 / np.linalg.eigvalsh(series)[-1]), upper)


def hashin_shtrikman(shares: Floats, betas: Floats, dim: int) -> Bounds:
    """For an isotropic composite of isotropic materials in perfect contact."""

    def bound(host: float) -> float:
        offset = (dim - 1) * host
        return float(1 / (shares / (betas + offset)).sum() - offset) if host else 0.0

    return Bounds(bound(betas.min()), bound(betas.max()))
