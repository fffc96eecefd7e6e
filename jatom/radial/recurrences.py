"""The sequential sweeps along the mesh: running sums and tridiagonal elimination."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax


def running_sum(f: Array, *, inward: bool = False) -> Array:
    """Cumulative sum along the mesh. On a CPU a loop is several times faster than `cumsum`."""

    def loop(f: Array) -> Array:
        return lax.scan(lambda s, x: (s + x, s + x), jnp.zeros_like(f[0]), f, reverse=inward)[1]

    return lax.platform_dependent(f, cpu=loop, default=partial(lax.cumsum, reverse=inward))


def factorise(diagonal: Array, first: Array) -> Array:
    """Inverse pivots of the matrix with this diagonal and -1 beside it, where y[-1] = first y[0].

    As many pivots are negative as the matrix has negative eigenvalues.
    """

    def eliminate(previous: Array, entry: Array) -> tuple[Array, Array]:
        return (1 / (entry - previous),) * 2

    return lax.scan(eliminate, first, diagonal)[1]


def solve_factorised(pivots: Array, f: Array) -> Array:
    """The solution y of T y = f, from the inverse pivots of T."""

    def sweep(f: Array, inward: bool) -> Array:
        def substitute(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            return (row[1] + row[0] * previous,) * 2

        return lax.scan(substitute, jnp.zeros_like(f[0]), (pivots, f), reverse=inward)[1]

    return sweep(sweep(pivots * f, False), True)
