"""Solving a case that may be several states. Those are mapped, so the solver is traced once."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jatom.batch.warm_starts import begun_at
from jatom.observables.solution import Solution
from jatom.observables.solving import solve_from, with_error
from jatom.scf.problem import Problem
from jatom.scf.solver import Case
from jatom.scf.system import Field


def solve_states(case: Case, start: Array | None, uses_energy: bool = True) -> Solution:
    """Return `solve_from` of each state. If there are several, each leaf has an axis for them."""

    def one(state: tuple) -> Solution:
        system, integrals, start = state
        own = case._replace(system=system, integrals=integrals)
        own, guess = (own, None) if start is None else begun_at(own, start)
        return solve_from(own, guess, uses_energy)

    states = case.system, case.integrals, start
    return lax.map(one, states) if case.system.Z.ndim else one(states)


def fixed_states(case: Case, start: Array | None) -> tuple[Solution, Array | None]:
    """Return the states that give a model its `orbitals`, and the start that they leave.

    Such a start holds the whole solution, so that a fit solves them only once.
    """
    own = case._replace(problem=case.problem.of_orbitals)
    if start is None:
        return solve_states(own, None), None
    is_known, usual = start.ravel()[-1] != 0, eqx.filter_jit(partial(solve_states, start=None))
    blank = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), eqx.filter_eval_shape(usual, own))
    flat, unflatten = ravel_pytree(blank)
    own = own._replace(control=own.control.only_if(~is_known))
    solution = lax.cond(is_known, lambda: unflatten(start.ravel()[: len(flat)]), lambda: usual(own))
    mark = jnp.full(start.size - len(flat), jnp.all(solution.converged), float)
    return solution, jnp.concatenate([ravel_pytree(solution)[0], mark]).reshape(start.shape)


def map_states(function: Callable, solution: Solution, case: Case) -> Solution:
    """Return `function(solution, case)` of each state."""

    def one(state: tuple) -> Solution:
        return function(state[0], case._replace(system=state[1], integrals=state[2]))

    states = solution, case.system, case.integrals
    return lax.map(one, states) if case.system.Z.ndim else one(states)


def with_errors(solution: Solution, problem: Problem) -> Solution:
    if not solution.converged.ndim:
        return with_error(solution, problem)
    return lax.map(partial(with_error, problem=problem), solution)


def as_guess(solution: Solution) -> Field:
    """Return the initial guess that each state leaves."""
    o = solution._orbitals
    return jax.vmap(lambda x: x.as_guess)(o) if o.system.waves and o.system.Z.ndim else o.as_guess


def each_state(solution: Solution, axis: int = 0) -> tuple[Solution, ...]:
    """Return the solution of each state, from one that has this many batch axes."""
    if solution.converged.ndim == axis:
        return (solution,)
    places = ((*[slice(None)] * axis, i) for i in range(solution.converged.shape[axis]))
    return tuple(jax.tree.map(itemgetter(place), solution) for place in places)
