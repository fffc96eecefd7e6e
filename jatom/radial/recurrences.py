"""The sequential sweeps along the mesh: running sums and tridiagonal elimination."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jatom.radial.kernels import one_kernel


def _recur(step: Callable[[Array, Any], Array], first: Array, rows: Any, inward: bool) -> Array:
    """y[i] = step(y[i - 1], rows[i]), from the outer end if `inward`."""

    def loop(first: Array, rows: Any) -> Array:
        return lax.scan(lambda y, row: (step(y, row),) * 2, first, rows, reverse=inward)[1]

    return one_kernel(loop, first, rows)


def running_sum(f: Array, *, inward: bool = False) -> Array:
    """Cumulative sum along the mesh. On a CPU a loop is several times faster than `cumsum`."""

    def loop(f: Array) -> Array:
        return _recur(jnp.add, jnp.zeros_like(f[0]), f, inward)

    return lax.platform_dependent(f, cpu=loop, default=partial(lax.cumsum, reverse=inward))


def factorise(diagonal: Array, first: Array) -> Array:
    """Inverse pivots of the matrix with this diagonal and -1 beside it, where y[-1] = first y[0].

    As many pivots are negative as the matrix has negative eigenvalues.
    """
    return _recur(lambda previous, entry: 1 / (entry - previous), first, diagonal, inward=False)


def solve_factorised(pivots: Array, f: Array) -> Array:
    """The solution y of T y = f, from the inverse pivots of T."""

    def sweep(f: Array, inward: bool) -> Array:
        return _recur(lambda y, row: row[1] + row[0] * y, jnp.zeros_like(f[0]), (pivots, f), inward)

    return sweep(sweep(pivots * f, False), True)
