"""The sequential sweeps along the mesh: running sums and tridiagonal elimination."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def _recur(step: Callable[[Array, Any], Array], first: Array, rows: Any, inward: bool) -> Array:
    """y[i] = step(y[i - 1], rows[i]), from the outer end if `inward`."""

    @jax.jit
    def loop(first: Array, rows: Any) -> Array:
        return lax.scan(lambda y, row: (step(y, row),) * 2, first, rows, reverse=inward)[1]

    # Unless told so, XLA makes one CPU kernel only of a loop over few lanes, and else dispatches
    # each operation of each step, which takes three times as long.
    def one_kernel(first: Array, rows: Any) -> Array:
        return set_xla_metadata(loop(first, rows), xla_cpu_small_call="true", inlineable="false")

    return lax.platform_dependent(first, rows, cpu=one_kernel, default=loop)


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
