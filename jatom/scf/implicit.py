"""Derivatives of a converged fixed point, to any order, in forward and reverse mode."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import PyTree

from jatom.scf.mixing import Iterate, Mixer, find_fixed_point
from jatom.scf.system import Control


def differentiable(
    update: Callable[[Iterate], Iterate], x: Iterate, ok: Array, mixer: Mixer, control: Control
) -> Iterate:
    """x, a fixed point of `update`, with its derivative in all that `update` closes over.

    By the implicit function theorem dx = (1 - ∂update/∂x)⁻¹ d(update). The mixer solves that
    system or its transpose; if it fails, the derivative is NaN. It does not try unless `ok`.
    """

    def solve(matvec: Callable[[Iterate], Iterate], b: Iterate) -> Iterate:
        def linear_update(x: Iterate) -> tuple[Iterate, Array]:
            change = jax.tree.map(jnp.subtract, b, matvec(x))
            y = jax.tree.map(jnp.add, x, change)
            # The mixed part can be a small difference of large carried ones: allow for rounding.
            carried = _norm(y.carried) + 1e-300
            mixed = _norm(y.mixed) + 1e-13 / control.tolerance * carried
            error = _norm(change.mixed) / mixed + _norm(change.carried) / (carried + 1e-3 * mixed)
            return y, error / (10 * control.tolerance)

        start = Iterate(jnp.zeros_like(b.mixed), b.carried)
        limit = jnp.where(ok, jnp.maximum(control.max_iterations, 300), 0)
        x, error, _ = find_fixed_point(linear_update, start, mixer, limit)
        return jax.tree.map(lambda part: jnp.where(error <= 1, part, jnp.nan), x)

    return lax.custom_root(
        lambda x: jax.tree.map(jnp.subtract, x, update(x)),
        x,
        solve=lambda _, x: x,
        tangent_solve=lambda matvec, b: lax.custom_linear_solve(matvec, b, solve, solve),
    )


def _norm(tree: PyTree) -> Array:
    return jnp.sqrt(sum((jnp.sum(leaf**2) for leaf in jax.tree.leaves(tree)), jnp.zeros(())))


def shield(ok: Array, inputs: PyTree) -> PyTree:
    """The inputs, with no derivative unless `ok`: a failed case's NaNs cannot reach them."""
    return jax.tree.map(
        lambda x: jnp.where(ok, x, lax.stop_gradient(x)) if isinstance(x, Array) else x, inputs
    )


def void_unless(ok: Array, inputs: PyTree) -> Array:
    """0 where `ok`, and elsewhere a NaN whose derivative in the inputs is NaN too.

    In reverse mode only a real cotangent gets that NaN. So the gradient of a failed case is NaN
    and not a silent zero, while a sum that masks the case out has a clean one.
    """
    leaves = [jnp.sum(x) for x in jax.tree.leaves(inputs) if isinstance(x, Array)]
    return lax.custom_linear_solve(
        lambda x: x,
        sum(leaves, jnp.zeros(ok.shape)),
        solve=lambda _, b: jnp.where(ok, 0.0, jnp.nan),
        transpose_solve=lambda _, b: jnp.where(~ok & (jnp.abs(b) > 0), jnp.nan, 0.0),
    )
