"""Linear maps whose transposes are known."""

from collections.abc import Callable

from jax import Array, lax

Map = Callable[[Array], Array]


def apply_linear(forward: Map, transposed: Map, x: Array) -> Array:
    """forward(x), for maps that close over constants only.

    Reverse mode then calls `transposed`, and not its own transposes of shifts and loops, which run
    several times slower. It is put to JAX as a linear solve, whose matrix is never needed.
    """
    return lax.custom_linear_solve(
        lambda y: y, x, solve=lambda _, f: forward(f), transpose_solve=lambda _, f: transposed(f)
    )
