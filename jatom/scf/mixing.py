"""Anderson's acceleration of a fixed-point iteration."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import PyTree

from jatom.radial.dense import solve_symmetric


class Iterate(NamedTuple):
    """The unknowns of a fixed-point problem.

    The mixer combines `mixed`, whose Euclidean norm must be a fair measure of error. `carried`
    holds what settles by itself within a step, and is only handed on.
    """

    mixed: Array
    carried: PyTree


class Mixer(NamedTuple):
    """How many past steps are combined, and how much of their residual is added."""

    history: int
    damping: float


def find_fixed_point(
    update: Callable[[Iterate], tuple[Iterate, Array]],
    start: Iterate,
    mixer: Mixer,
    max_iterations: Array,
) -> tuple[Iterate, Array, Array]:
    """Iterate `update`, which also gives its error in units of the tolerance, until that is 1.

    Returns the last input's `mixed` with the `carried` made from it, the error and the count.
    """
    slots = jnp.arange(mixer.history)

    def step(state: tuple) -> tuple:
        x, _, count, targets, residuals, gram = state
        y, error = update(x)
        mixed, residual = x.mixed.ravel(), (y.mixed - x.mixed).ravel()
        # A case that has not settled in 40 steps is stiff: go on more gently.
        damping = mixer.damping / (1 + count // 40 % 4)

        slot = count % mixer.history
        targets = lax.dynamic_update_index_in_dim(targets, mixed + damping * residual, slot, 0)
        residuals = lax.dynamic_update_index_in_dim(residuals, residual, slot, 0)
        row = residuals @ residual
        gram = jnp.where(slots == slot, row[:, None], jnp.where(slots[:, None] == slot, row, gram))

        filled = slots <= count
        ridge = jnp.eye(mixer.history) * (1e-13 * gram + jnp.where(filled, 1e-200, 1.0))
        weights, _ = solve_symmetric(gram + ridge, jnp.where(filled, 1.0, 0.0))
        best = (weights / jnp.sum(weights)) @ targets
        mixed = jnp.where((error > 1) & (count + 1 < max_iterations), best, mixed)
        return (
            Iterate(mixed.reshape(x.mixed.shape), y.carried),
            error,
            count + 1,
            targets,
            residuals,
            gram,
        )

    def unsettled(state: tuple) -> Array:
        return (state[1] > 1) & (state[2] < max_iterations)

    empty = jnp.zeros((mixer.history, start.mixed.size))
    state = start, jnp.array(jnp.inf), jnp.array(0), empty, empty, jnp.zeros((mixer.history,) * 2)
    return lax.while_loop(unsettled, step, state)[:3]
