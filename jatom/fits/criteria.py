"""The terms of a criterion that look at one state, and those that a user has written."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import PyTree

from jatom.errors import InputError
from jatom.observables.solution import Solution, trim
from jatom.scf.implicit import frozen
from jatom.tracing.own import in_users_code

Counts = tuple[tuple[int, ...], ...]
"""The numbers of orbitals that the states of a member may have."""
_NUDGE = 1e-3


def _virial(solution: Solution, _: object) -> Array:
    return (solution.energy_kinetic * (solution.virial_ratio - 2)) ** 2


def _match_hf(solution: Solution, hartree_fock: Array) -> Array:
    if solution.energy_functional is None:
        raise InputError("criterion match-hf needs a model that has an energy_functional")
    return (solution.energy_functional - hartree_fock) ** 2


CRITERIA: dict[str, Callable[[Solution, Any], Array]] = {
    "energy": lambda solution, _: solution.energy_hf,
    "virial": _virial,
    "match-hf": _match_hf,
}


def own_score(
    criterion: Callable, orbitals: Counts, states: Sequence[Solution], datum: PyTree
) -> Array:
    """Return the value of a user's criterion, which is given its solutions without padding.

    It is traced for each of the counts of `orbitals`, so that the solver is traced only once.
    """

    def score(counts: tuple[int, ...]) -> Array:
        each = tuple(map(trim, states, counts))
        seen = each if len(each) > 1 else each[0]
        with in_users_code():
            value = criterion(seen) if datum is None else criterion(seen, datum)
        if jnp.shape(value) != ():
            raise InputError(f"the criterion must return one number, not shape {jnp.shape(value)}")
        return jnp.asarray(value, float)

    if len(orbitals) == 1:
        return score(orbitals[0])
    own = jnp.stack([jnp.sum(state._orbitals.system.used) for state in states])
    which = jnp.argmax(jnp.all(np.array(orbitals) == own, axis=1))
    return lax.switch(which, [partial(score, counts) for counts in orbitals])


def scale_of(score: Callable[[Solution], Array], solution: Solution) -> Array:
    """Return the criterion's scale: its largest response to a change of one entry of a solution.

    Each entry changes by 1, or by its own size if that is less, so an energy has scale 1. Second
    derivatives count too, so that the scale is not 0 at a minimum.
    """
    varied = jax.tree.map(eqx.is_inexact_array, solution)
    varied = eqx.tree_at(lambda s: s._orbitals.system, varied, False)
    numbers, rest = eqx.partition(frozen(solution), varied)
    sizes = jax.tree.map(lambda x: jnp.nan_to_num(jnp.clip(x, -1, 1)), numbers)

    def slopes(nudge: float) -> Array:
        moved = jax.tree.map(lambda x, size: x + nudge * size, numbers, sizes)
        gradient = jax.grad(lambda x: score(eqx.combine(x, rest)))(moved)
        parts = jax.tree.leaves(jax.tree.map(jnp.multiply, gradient, sizes))
        flat = jnp.concatenate([part.ravel() for part in parts])
        return jnp.where(jnp.isfinite(flat), flat, 0.0)

    here, near = slopes(0.0), slopes(_NUDGE)
    scale = jnp.max(jnp.abs(here)) + jnp.max(jnp.abs(near - here)) / _NUDGE
    return jnp.where(scale > 0, scale, 1.0)
