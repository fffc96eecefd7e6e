"""Any Optax optimiser, kept to the points where the atoms converge."""

from typing import Any

import jax.numpy as jnp
from jax import Array, custom_jvp, lax

from jatom.optimise.newton import (
    Box,
    Objective,
    Outcome,
    Point,
    Search,
    minimise,
    new_path,
    record,
)
from jatom.radial.flow import choose

MOST_FOR_NEWTON = 128
"""The most parameters for which a Hessian is measured."""
_GRADIENT = 1e-6


def descend(objective: Objective, start: Point, box: Box, max_steps: int, optimizer: Any) -> Search:
    """Follow the optimiser until the gradient vanishes. A failed step is retried at half length."""
    import optax

    optimizer, count = optax.with_extra_args_support(optimizer), len(start.x)

    def is_steep(point: Point) -> Array:
        return jnp.max(jnp.where(box.holds_back(point), 0.0, jnp.abs(point.gradient))) > _GRADIENT

    def advance(state: tuple) -> tuple:
        best, trial, kept, proposed, reach, steps, path = state
        new = objective(trial, best.extra, unfinished(state))
        steps += best.ok
        best, kept = choose(new.ok | ~best.ok, (new, proposed), (best, kept))
        reach = jnp.where(new.ok, jnp.minimum(2 * reach, 1.0), reach / 2)

        gradient = jnp.where(box.holds_back(best), 0.0, best.gradient)
        value_fn = _for_line_search(objective, best, box, unfinished(state) & best.ok)
        move, proposed = optimizer.update(
            gradient, kept, best.x, value=best.value, grad=gradient, value_fn=value_fn
        )
        trial = jnp.clip(best.x + reach * move, *box)
        return best, trial, kept, proposed, reach, steps, record(path, steps, best.x)

    def unfinished(state: tuple) -> Array:
        best, _, _, _, reach, steps, _ = state
        unstarted = jnp.isposinf(best.value) & (reach == 1)
        return unstarted | (best.ok & is_steep(best) & (reach > 1e-6) & (steps < max_steps))

    memory = optimizer.init(start.x)
    state = start, start.x, memory, memory, 1.0, jnp.array(0), new_path(start.x, max_steps)
    best, _, _, _, reach, steps, path = lax.while_loop(unfinished, advance, state)

    if count > MOST_FOR_NEWTON:
        hessian = jnp.zeros((0, 0))
        outcome = jnp.where(is_steep(best), int(Outcome.STEP_LIMIT), int(Outcome.CONVERGED))
        outcome = jnp.where(best.ok, outcome, int(Outcome.BAD_START))
    else:
        best, hessian, _, outcome, _ = minimise(objective, best, box, max_steps=0, precision=1e-4)
    outcome = jnp.where(reach > 1e-6, outcome, int(Outcome.EDGE))
    return Search(best, hessian, steps, outcome, path)


def _for_line_search(objective: Objective, near: Point, box: Box, wanted: Array) -> Any:
    """The objective as Optax takes it: a differentiable value, infinite where it fails."""

    def evaluate(x: Array, given: tuple[Any, Array]) -> tuple[Array, Array]:
        inside = jnp.clip(x, *box)
        point = objective(inside, *given)
        gradient = jnp.where(point.ok & (inside == x), point.gradient, 0.0)
        return jnp.where(point.ok, point.value, jnp.inf), gradient

    @custom_jvp
    def value(x: Array, given: tuple[Any, Array]) -> Array:
        return evaluate(x, given)[0]

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        result, gradient = evaluate(*primals)
        return result, gradient @ tangents[0]

    return lambda x: value(x, (near.extra, wanted))
