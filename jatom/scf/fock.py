"""The Hartree-Fock equations, iterated from the orbitals of a local potential.

That potential's Green's function turns each residual into a correction, so no equation with an
exchange source is ever shot, and an orbital cannot slip to another number of nodes by a jump.
"""

import jax.numpy as jnp
from jax import Array

from jatom.models.hx import HX
from jatom.radial.levels import Levels, Newton
from jatom.radial.mesh import Lanes
from jatom.scf import local
from jatom.scf.implicit import Update, differentiable
from jatom.scf.local import Field
from jatom.scf.mixing import Iterate, Mixer, Step, find_fixed_point
from jatom.scf.pairs import fock_repulsion
from jatom.scf.status import Ending
from jatom.scf.system import Control, ExchangeTerms, System

_MIXER = Mixer(history=12, damping=0.6)


def guide(system: System, control: Control) -> Field:
    """The local solution that starts and steers the iteration: HX, whose levels are near."""
    control = Control(jnp.array(1e-4), jnp.array(80)).only_if(control.max_iterations > 0)
    return local.converge(system, HX(), local.first_guess(system, HX()), control)[0]


def core_operator(system: System, P: Lanes) -> Lanes:
    """(kinetic + nuclear) P."""
    return system.channels().kinetic(P) + system.nuclear_potential() * P


def fock_operator(system: System, terms: ExchangeTerms, P: Lanes) -> Lanes:
    """F_a P_a, which is ∂E/∂P_a over twice the occupation."""
    return core_operator(system, P) + fock_repulsion(system, terms, P)


def _rotations(system: System, fixed: System, fock: Array, energy: Array) -> Array:
    """[b, a]: the turn of orbital a toward b, of the same l, that makes the energy stationary.

    The condition is w_a ⟨b|F_a|a⟩ = w_b ⟨a|F_b|b⟩. Two full shells, or two empty ones, meet it at
    any angle, and are turned until ⟨b|F|a⟩ = 0.
    """
    w, w0 = system.occupations, fixed.occupations
    full, empty = w0 >= fixed.capacity, w0 <= 0
    free = (full & full[:, None]) | (empty & empty[:, None])
    gap = energy[:, None] - energy
    gap = jnp.where(jnp.abs(gap) > 1e-6, gap, 1.0)

    # Between equally filled shells only the repulsion, not the gap, resists a turn.
    excess, least = w0 - w0[:, None], 0.2 * jnp.maximum(jnp.maximum(w0, w0[:, None]), 1e-6)
    excess = jnp.where(jnp.abs(excess) > least, excess, least * jnp.sign(gap))
    torque = jnp.where(free, (fock + fock.T) / 2, (w * fock - (w * fock).T) / excess)
    return -torque / gap


def _prepare(given: tuple[System, ExchangeTerms, Field]) -> Update:
    """One correction of the orbitals, which are held as P √dr."""
    fixed, terms, start = given
    newton = Newton.at(fixed.channels(), fixed.nuclear_potential() + start.screening, start.levels)
    root, identity = jnp.sqrt(fixed.mesh.dr), jnp.eye(len(fixed.l))
    siblings = (fixed.l == fixed.l[:, None]) & fixed.used & fixed.used[:, None]

    def update(inputs: tuple[System, ExchangeTerms, Field], x: Iterate) -> Iterate:
        system, y = inputs[0], x.mixed

        def elements(f: Lanes) -> Array:
            return jnp.where(siblings, y.T @ f, 0.0)

        applied = fock_operator(system, terms, y / root) * root
        fock = elements(applied)
        outward = newton.step((applied - y @ fock) * root).P * root
        turn = (1 - identity) * _rotations(system, fixed, fock, start.levels.energy)
        within = turn + (identity - elements(y)) / 2 - elements(outward)
        return Iterate(y + jnp.where(system.used, outward + y @ within, 0.0), ())

    return update


def converge(
    system: System, terms: ExchangeTerms, start: Field, control: Control
) -> tuple[Levels, Ending]:
    """The orbitals, and how their iteration ended."""
    given = system, terms, start
    correct, root = _prepare(given), jnp.sqrt(system.mesh.dr)

    def update(x: Iterate, live: Array) -> Step:
        y = correct(given, x)
        return Step(y, jnp.sqrt(jnp.sum((y.mixed - x.mixed) ** 2)) / control.tolerance)

    first = Iterate(start.levels.P * root, ())
    x, error, count = find_fixed_point(update, first, _MIXER, control.max_iterations)
    return _levels(system, terms, x.mixed / root), Ending(error, count, start.levels.energy >= 0)


def linearise(
    system: System, terms: ExchangeTerms, start: Field, P: Lanes, control: Control
) -> Levels:
    """Converged orbitals, made differentiable in the system."""
    root = jnp.sqrt(system.mesh.dr)
    x = differentiable(Iterate(P * root, ()), (system, terms, start), _prepare, _MIXER, control)
    return _levels(system, terms, x.mixed / root)


def _levels(system: System, terms: ExchangeTerms, P: Lanes) -> Levels:
    return Levels(P, system.mesh.integrate(P * fock_operator(system, terms, P)))
