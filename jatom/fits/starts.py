"""Where an evaluation of a criterion begins: at what an earlier one found.

A *start* has two rows for each state: its flattened `Field`, and the `adjoint` of `Control`, from
which the gradient is iterated. Zeros stand for the usual initial guess.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jatom.radial.flow import choose
from jatom.scf.problem import Problem
from jatom.scf.schemes import scheme_for
from jatom.scf.solver import Case
from jatom.scf.system import Field, System
from jatom.species import Species, ground_state


def has_one_solution(species: Species) -> bool:
    """Return whether the SCF reaches the same state from any initial guess.

    Anions may have no solution, and a few d or f electrons may lie on either side of a barrier.
    """
    usual = ground_state(species.Z, 0)[0]
    filled = zip(species.shells, species.occupations, strict=True)
    return species.charge >= 0 and not any(
        shell.l >= 2 and (shell.whole not in usual or (shell.l > 2 and w < 3))
        for shell, w in filled
    )


def start_shape(system: System, problem: Problem) -> tuple[int, ...]:
    """Return the shape of a start, with any axes that the system has in front."""
    points, lanes = system.mesh.r.shape[-2], system.n.shape[-1]
    columns = system.spins if scheme_for(problem.model).is_common else lanes
    return *system.Z.shape, 2, points * (columns + lanes) + lanes


def begun_at(case: Case, start: Array) -> tuple[Case, Field]:
    """Return one state's case with the adjoint of this start, and its initial guess."""
    usual = case.initial_guess()
    guess = choose(start[0, -1] != 0, ravel_pytree(usual)[1](start[0]), usual)
    return case._replace(control=case.control._replace(adjoint=start[1])), guess


def start_from(field: Field, adjoint: Array) -> Array:
    """Return the start that an evaluation leaves."""
    flat = [x.reshape(*adjoint.shape[:-1], -1) for x in jax.tree.leaves(field)]
    return jnp.stack([jnp.concatenate(flat, axis=-1), adjoint], axis=-2)


class Trend(NamedTuple):
    """The start that the parameters `x` left, and its `change` over their last `move`."""

    x: Array
    start: Array
    move: Array
    change: Array

    @classmethod
    def blank(cls, case: Case, x: Array) -> "Trend":
        start = jnp.zeros(start_shape(case.system, case.problem))
        return cls(x, start, jnp.zeros_like(x), start)

    def at(self, x: Array) -> Array:
        """Return the start for other parameters, to first order along the last move."""
        share = (x - self.x) @ self.move / (self.move @ self.move + 1e-300)
        # Stored, since each kernel that takes a part would otherwise compute it anew.
        return lax.optimization_barrier(self.start + jnp.clip(share, -2.0, 2.0) * self.change)

    def after(self, x: Array, start: Array) -> "Trend":
        """Return the trend with another evaluation."""
        move = jnp.where(jnp.any(self.start[..., 0, -1] != 0), x - self.x, 0.0)
        return Trend(x, start, move, start - self.start)
