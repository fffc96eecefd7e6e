"""Hartree-Fock and generalised Kohn-Sham, iterated from the orbitals of a local potential.

That potential's Green's function turns each residual into a correction, so no equation with an
exchange source is ever shot, and an orbital cannot slip to another number of nodes by a jump.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jatom.models.base import Model
from jatom.models.hartree import Hartree
from jatom.models.hartree_fock import HartreeFock
from jatom.models.hx import HX
from jatom.models.xalpha import XAlpha
from jatom.radial.levels import Levels, Newton
from jatom.radial.mesh import Lanes
from jatom.scf import local
from jatom.scf.generalised import multiplicative_part, repulsion_operator
from jatom.scf.implicit import Update, differentiable
from jatom.scf.local import Field
from jatom.scf.mixing import Iterate, Mixer, Step, find_fixed_point
from jatom.scf.pairs import fock_repulsion
from jatom.scf.status import Ending
from jatom.scf.system import Control, ExchangeTerms, System

_MIXER = Mixer(history=12, damping=0.6)


class Problem(NamedTuple):
    system: System
    terms: ExchangeTerms
    model: Model
    guide: Field


def guide(system: System, model: Model, control: Control) -> Field:
    """The local solution that starts and steers the iteration, with levels near the true ones."""
    near: Model = XAlpha(0.72, latter=True)
    if isinstance(model, HartreeFock):
        near = HX() if system.spins == 1 else HX(k2=0.0)  # its barrier counts whole shells
    control = Control(jnp.array(1e-4), jnp.array(80)).only_if(control.max_iterations > 0)
    return local.converge(system, near, local.first_guess(system, near), control)[0]


def core_operator(system: System, P: Lanes) -> Lanes:
    """(kinetic + nuclear) P."""
    return system.channels().kinetic(P) + system.nuclear_potential() * P


def fock_operator(problem: Problem, P: Lanes) -> Lanes:
    """F_a P_a, which is ∂E/∂P_a over twice the occupation."""
    system, terms, model, _ = problem
    if isinstance(model, HartreeFock):
        return core_operator(system, P) + fock_repulsion(system, terms, P)
    return core_operator(system, P) + repulsion_operator(system, terms, model, P)


def screening(system: System, model: Model, levels: Levels) -> Lanes:
    """What there is of a local potential. For Hartree-Fock, the field of the other electrons."""
    if not isinstance(model, HartreeFock):
        return multiplicative_part(system, model, levels.P)
    return local.screening(system, Hartree(), system.channels(), system.nuclear_potential(), levels)


def _rotations(system: System, fixed: Problem, fock: Array) -> Array:
    """[b, a]: the turn of orbital a toward b, of the same l, that makes the energy stationary.

    The condition is w_a ⟨b|F_a|a⟩ = w_b ⟨a|F_b|b⟩. Shells with one operator, as all have but
    Hartree-Fock's open ones, are turned until ⟨b|F|a⟩ = 0.
    """
    w, w0, energy = system.occupations, fixed.system.occupations, fixed.guide.levels.energy
    full, empty = w0 >= fixed.system.capacity, w0 <= 0
    free = (full & full[:, None]) | (empty & empty[:, None])
    free |= not isinstance(fixed.model, HartreeFock)
    gap = energy[:, None] - energy
    gap = jnp.where(jnp.abs(gap) > 1e-6, gap, 1.0)

    # Between equally filled shells only the repulsion, not the gap, resists a turn.
    excess, least = w0 - w0[:, None], 0.2 * jnp.maximum(jnp.maximum(w0, w0[:, None]), 1e-6)
    excess = jnp.where(jnp.abs(excess) > least, excess, least * jnp.sign(gap))
    torque = jnp.where(free, (fock + fock.T) / 2, (w * fock - (w * fock).T) / excess)
    return -torque / gap


def _prepare(fixed: Problem) -> Update:
    """One correction of the orbitals, which are held as P √dr."""
    (screening, levels), lanes = fixed.guide, fixed.system
    newton = Newton.at(lanes.channels(), lanes.potential(screening), levels)
    root, identity = jnp.sqrt(lanes.mesh.dr), jnp.eye(len(lanes.l))
    siblings = lanes.alike() & lanes.used & lanes.used[:, None]

    def update(problem: Problem, x: Iterate) -> Iterate:
        system, y = problem.system, x.mixed

        def elements(f: Lanes) -> Array:
            return jnp.where(siblings, y.T @ f, 0.0)

        applied = fock_operator(problem._replace(terms=fixed.terms), y / root) * root
        fock = elements(applied)
        outward = newton.step((applied - y @ fock) * root).P * root
        turn = (1 - identity) * _rotations(system, fixed, fock)
        within = turn + (identity - elements(y)) / 2 - elements(outward)
        return Iterate(y + jnp.where(system.used, outward + y @ within, 0.0), ())

    return update


def converge(problem: Problem, start: Field | None, control: Control) -> tuple[Levels, Ending]:
    """The orbitals, from those of `start` if it has any, and how their iteration ended."""
    correct, root, guide = _prepare(problem), jnp.sqrt(problem.system.mesh.dr), problem.guide.levels

    def update(x: Iterate, live: Array) -> Step:
        y = correct(problem, x)
        return Step(y, jnp.sqrt(jnp.sum((y.mixed - x.mixed) ** 2)) / control.tolerance)

    P = guide.P if start is None else jnp.where(start.levels.energy < 0, start.levels.P, guide.P)
    x, error, count = find_fixed_point(
        update, Iterate(P * root, ()), _MIXER, control.max_iterations
    )
    return _levels(problem, x.mixed / root), Ending(error, count, guide.energy >= 0)


def linearise(problem: Problem, P: Lanes, control: Control) -> Levels:
    """Converged orbitals, made differentiable in the system and the model."""
    root = jnp.sqrt(problem.system.mesh.dr)
    x = differentiable(Iterate(P * root, ()), problem, _prepare, _MIXER, control)
    return _levels(problem, x.mixed / root)


def _levels(problem: Problem, P: Lanes) -> Levels:
    return Levels(P, problem.system.mesh.integrate(P * fock_operator(problem, P)))
