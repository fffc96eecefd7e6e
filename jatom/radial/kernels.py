"""Telling XLA where a CPU kernel begins and ends. Other backends see plain calls."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata


def apart(function: Callable[..., Array], *args: Any, **marks: str) -> Array:
    """function(*args), computed once. XLA would repeat a stencil in each kernel that reads it."""

    def marked(*args: Any) -> Array:
        return set_xla_metadata(jax.jit(function)(*args), inlineable="false", **marks)

    return lax.platform_dependent(*args, cpu=marked, default=function)


def one_kernel(loop: Callable[..., Array], *args: Any) -> Array:
    """loop(*args), where XLA would dispatch each operation of each step, at three times the cost.

    It must be one loop of two or more steps, with no product of matrices in it and nothing after
    it: XLA cannot compile such a kernel if it decides to spread the last operation over cores.
    """
    return apart(loop, *args, xla_cpu_small_call="true")
