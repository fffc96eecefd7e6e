"""Running sums and tridiagonal elimination: sweeps along the mesh, unless the path is wide."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jatom.radial import reduction
from jatom.radial.kernels import one_kernel
from jatom.radial.stencils import shifted
from jatom.radial.width import is_wide


def _recur(step: Callable[[Array, Any], Array], first: Array, rows: Any, inward: bool) -> Array:
    """y[i] = step(y[i - 1], rows[i]), from the outer end if `inward`."""

    def loop(first: Array, rows: Any) -> Array:
        return lax.scan(lambda y, row: (step(y, row),) * 2, first, rows, reverse=inward)[1]

    return one_kernel(loop, first, rows)


def running_sum(f: Array, *, inward: bool = False) -> Array:
    """Cumulative sum along the mesh. On a CPU a loop is several times faster than `cumsum`."""
    if is_wide():
        return lax.cumsum(f, reverse=inward)
    return _recur(jnp.add, jnp.zeros_like(f[0]), f, inward)


def factorise(diagonal: Array, first: Array) -> Array:
    """Factors of the matrix with this diagonal and -1 beside it, where y[-1] = first y[0].

    They begin with its inverse pivots, of which as many are negative as its eigenvalues are.
    """
    if is_wide():
        return reduction.factorise(diagonal - shifted(first[None], 0, len(diagonal)))
    return _recur(lambda previous, entry: 1 / (entry - previous), first, diagonal, inward=False)


def solve_factorised(factors: Array, f: Array) -> Array:
    """The solution y of T y = f, from the factors of T."""
    if is_wide():
        return reduction.solve(factors, f)

    def sweep(f: Array, inward: bool) -> Array:
        rows = factors, f
        return _recur(lambda y, row: row[1] + row[0] * y, jnp.zeros_like(f[0]), rows, inward)

    return sweep(sweep(factors * f, False), True)
