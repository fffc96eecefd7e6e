"""Small dense linear systems, without the start-up cost of loading LAPACK."""

import jax.numpy as jnp
from jax import Array, lax


def solve_symmetric(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """The solution, by Gauss-Jordan elimination, and whether the matrix is positive definite.

    There is no pivoting, so the solution is to be trusted only if it is.
    """
    rows = jnp.arange(len(vector))[:, None]

    def eliminate(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, positive = state
        row = table[i] / table[i, i]
        return jnp.where(rows == i, row, table - table[:, i, None] * row), positive & (
            table[i, i] > 0
        )

    start = jnp.column_stack([matrix, vector]), jnp.array(True)
    table, positive = lax.fori_loop(0, len(vector), eliminate, start)
    return table[:, -1], positive
