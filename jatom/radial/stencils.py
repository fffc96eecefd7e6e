"""Central finite-difference stencils of order 16 on a unit-spaced axis."""

from collections.abc import Sequence
from math import factorial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

REACH = 8
"""Points that a stencil reads on each side."""

_OFFSETS = range(1, REACH + 1)
_FIRST = [
    (-1) ** (j + 1) * factorial(REACH) ** 2 / (j * factorial(REACH - j) * factorial(REACH + j))
    for j in _OFFSETS
]
_SECOND = [2 * weight / j for j, weight in zip(_OFFSETS, _FIRST, strict=True)]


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


_EULER_MACLAURIN = _euler_maclaurin()


def extend(f: Array, inner: Array | None = None, outer: Array | None = None) -> Array:
    """f with REACH ghost points at each end, which are zero unless given."""
    zeros = jnp.zeros((REACH, *f.shape[1:]))
    return jnp.concatenate(
        [zeros if inner is None else inner, f, zeros if outer is None else outer]
    )


def _shifted(extended: Array, j: int) -> Array:
    return lax.slice_in_dim(extended, REACH + j, extended.shape[0] - REACH + j)


def _antisymmetric(extended: Array, weights: Sequence[float]) -> Array:
    pairs = zip(_OFFSETS, weights, strict=True)
    first, *rest = (w * (_shifted(extended, j) - _shifted(extended, -j)) for j, w in pairs)
    return sum(rest, first)


def first_difference(extended: Array) -> Array:
    """df/di at the points between the ghosts."""
    return _antisymmetric(extended, _FIRST)


def second_difference(extended: Array) -> Array:
    """d²f/di² at the points between the ghosts."""
    pairs = zip(_OFFSETS, _SECOND, strict=True)
    sides = (w * (_shifted(extended, j) + _shifted(extended, -j)) for j, w in pairs)
    return sum(sides, -2 * sum(_SECOND) * _shifted(extended, 0))


def end_correction(f: Array) -> Array:
    """What a running sum of f, up to and including point i, lacks of the integral up to i."""
    return _antisymmetric(extend(f), _EULER_MACLAURIN) - f / 2
