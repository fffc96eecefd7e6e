"""Telling XLA where a CPU kernel begins and ends."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def one_kernel(function: Callable[..., Array], *args: Any) -> Array:
    """function(*args), which may hold loops and arithmetic, but no product of matrices.

    Left alone, XLA dispatches each operation of each step of all but the smallest loops, and
    repeats a stencil inside every kernel that reads its result. Either can triple the time.
    """

    def marked(*args: Any) -> Array:
        result = jax.jit(function)(*args)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return lax.platform_dependent(*args, cpu=marked, default=function)
