"""Tridiagonal systems by cyclic reduction, which takes log₂ n steps where a sweep takes n.

Each level eliminates every other point, and leaves a tridiagonal matrix of half the size. That is
a symmetric elimination, so by Sylvester's law its pivots have the signs of the eigenvalues.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.arrays import Tree
from jatom.radial.kernels import in_row_order
from jatom.radial.stencils import shifted


def _halves(x: Array) -> tuple[Array, Array]:
    return lax.slice_in_dim(x, 0, None, 2), lax.slice_in_dim(x, 1, None, 2)


def _stored(depth: int, arrays: Tree) -> Tree:
    """Have every other large level stored. XLA would compute each from the first one again."""
    if depth == 0:
        arrays = jax.tree.map(in_row_order, arrays)
    return lax.optimization_barrier(arrays) if depth in (0, 2, 4) else arrays


def factorise(diagonal: Array) -> Array:
    """Return the inverse pivots, then the couplings, of the matrix with -1 beside this diagonal.

    Both come level by level, in one array: each array more would be a kernel more to copy it.
    """
    pivots: list[Array] = []
    couplings, coupling = [], jnp.ones_like(diagonal)
    while len(diagonal) > 1:
        (kept, dropped), (left, right) = _halves(diagonal), _halves(coupling)
        pivot, left, count = 1 / dropped, left[: len(dropped)], len(kept)
        diagonal = kept - shifted(left**2 * pivot, 0, count) - shifted(right**2 * pivot, 1, count)
        coupling = shifted(left * right * pivot, 0, count)
        diagonal, coupling, pivot = _stored(len(pivots), (diagonal, coupling, pivot))
        pivots.append(pivot)
        couplings.append(coupling)
    return jnp.concatenate([*pivots, 1 / diagonal, *couplings])


def solve(factors: Array, f: Array) -> Array:
    """Return the solution y of T y = f, from what `factorise` made of T."""

    def level(depth: int, pivots: Array, coupling: Array, couplings: Array, f: Array) -> Array:
        if len(f) == 1:
            return pivots.astype(float) * f
        (kept, dropped), (left, right) = _halves(f), _halves(coupling)
        count, gone = len(kept), len(dropped)
        pivot, left, right = (x.astype(float) for x in (pivots[:gone], left[:gone], right))
        alone = pivot * dropped
        reduced = kept + shifted(left * alone, 0, count) + shifted(right * alone, 1, count)
        reduced = _stored(depth, reduced)
        even = level(depth + 1, pivots[gone:], couplings[:count], couplings[count:], reduced)
        odd = pivot * (dropped + left * even[:gone] + right * shifted(even, -1, gone))
        return _spaced(even, 0, len(f)) + _spaced(odd, 1, len(f))

    return level(0, factors[: len(f)], jnp.ones_like(f), factors[len(f) :], f)


def _spaced(x: Array, first: int, length: int) -> Array:
    """Return zeros, with x in every other row from the `first`."""
    rows = first, length - first - 2 * len(x) + 1, 1
    return lax.pad(x, 0.0, [rows] + [(0, 0, 0)] * (x.ndim - 1))
