"""Central finite-difference stencils of order 16 on a unit-spaced axis."""

from collections.abc import Sequence
from math import factorial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jatom.radial.linear import apply_linear

REACH = 8
"""Points that a stencil reads on each side."""

_OFFSETS = range(1, REACH + 1)
_FIRST = [
    (-1) ** (j + 1) * factorial(REACH) ** 2 / (j * factorial(REACH - j) * factorial(REACH + j))
    for j in _OFFSETS
]
# Rounded so that they add up exactly. A remainder would shift energies as the square of the points.
_SECOND = [round(2**52 * w / j) / 2**51 for j, w in zip(_OFFSETS, _FIRST, strict=True)]


def _euler_maclaurin() -> list[float]:
    """Weights of the antisymmetric stencil for -f'/12 + f'''/720 - ...

    Its differences are what the trapezoid rule misses of the integral over one step of the
    polynomial through the 2 REACH + 2 nearest points.
    """
    nodes = np.arange(-REACH, REACH + 2)
    x, w = np.polynomial.legendre.leggauss(REACH + 1)

    def share(node: int) -> float:
        others = nodes[nodes != node]
        return w / 2 @ np.prod(((x[:, None] + 1) / 2 - others) / (node - others), axis=1)

    return [float(sum(share(node) for node in nodes[nodes > j])) for j in _OFFSETS]


def shifted(x: Array, by: int, length: int) -> Array:
    """y[i] = x[i - by], and zero where there is no such entry."""
    if (by, length) == (0, len(x)):
        return x
    return lax.pad(x, 0.0, [(by, length - len(x) - by, 0)] + [(0, 0, 0)] * (x.ndim - 1))


class Stencil(NamedTuple):
    """(S f)[i] = centre f[i] + Σ_j weights[j] (f[i + j] + parity f[i - j])."""

    centre: float
    weights: Sequence[float]
    parity: int

    def __call__(self, f: Array) -> Array:
        """S f, for f that is zero past both ends."""
        return apply_linear(self.banded, lambda f: self.parity * self.banded(f), f)

    def banded(self, f: Array) -> Array:
        padded = shifted(f, REACH, len(f) + 2 * REACH)
        result = self.centre * f
        for j, weight in zip(_OFFSETS, self.weights, strict=True):
            ahead, behind = (
                lax.slice_in_dim(padded, i, i + len(f)) for i in (REACH + j, REACH - j)
            )
            result += weight * (ahead + behind if self.parity > 0 else ahead - behind)
        return result

    def of_ghosts(self, ghosts: Array, points: int) -> Array:
        """What the first `points` of S f gain from the REACH values of f before them."""
        matrix = np.zeros((points, REACH))
        for i in range(REACH):
            matrix[i, i:] = self.weights[i:][::-1]
        return jnp.matmul(self.parity * matrix, ghosts)


FIRST = Stencil(0.0, _FIRST, -1)
SECOND = Stencil(-2 * sum(_SECOND), _SECOND, 1)
EULER_MACLAURIN = Stencil(0.0, _euler_maclaurin(), -1)
