"""Whether a solution can be trusted, and if not, why."""

import math
from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jatom.radial.levels import Levels
from jatom.radial.mesh import total
from jatom.scf.system import System


class Status(IntEnum):
    CONVERGED = 0
    NOT_FINITE = 1
    UNBOUND = 2
    NOT_CONVERGED = 3
    GRID_TOO_SHORT = 4
    GRID_TOO_COARSE = 5

    def describe(self, shell: str) -> str:
        return {
            Status.CONVERGED: "converged",
            Status.NOT_FINITE: "not finite: the model gave NaN or infinity",
            Status.UNBOUND: f"unbound: {shell}",
            Status.NOT_CONVERGED: "not converged",
            Status.GRID_TOO_SHORT: f"barely bound: {shell} reaches the grid's r_max",
            Status.GRID_TOO_COARSE: f"grid too coarse: {shell} needs more points",
        }[self]


class Ending(NamedTuple):
    """How an iteration ended."""

    error: Array  # in units of the tolerance
    iterations: Array
    escaping: Array  # for each lane: its level was unbound in the iteration's second half


class Verdict(NamedTuple):
    code: Array  # a Status
    lane: Array  # the orbital that it names
    sound: Array  # for each lane: the case converged, and this orbital is bound and resolved
    iterations: Array

    @property
    def ok(self) -> Array:
        return self.code == Status.CONVERGED


def judge(system: System, levels: Levels, ending: Ending) -> Verdict:
    """The verdict on an iteration's end. An empty shell's fault is its own, not the atom's."""
    (P, energy), mesh, (error, iterations, escaping) = levels, system.mesh, ending
    # An electron that the atom cannot hold goes in and out for ever, and ends on either side.
    unbound = (energy >= 0) | (escaping & (error > 1) & (iterations >= 40))
    # A wall at R lifts a level by P'(R)²/4κ. The slope is read off just inside the wall.
    lift = (P[-2] / (2 * mesh.dr[-1])) ** 2 / (4 * jnp.sqrt(2 * jnp.abs(energy)))
    # The first term that the stencil leaves out is a ninth difference.
    u = P / jnp.sqrt(mesh.dr)
    ninth = sum((-1) ** j * math.comb(9, j) * u[j : len(u) - 9 + j] for j in range(10))
    truncation = 2.5e-7 * total(ninth**2)
    faults = jnp.stack([unbound, lift > 1e-8, truncation > 1e-5 * jnp.minimum(1, -energy)])
    fatal = faults & (system.occupations > 0)

    causes = jnp.stack(
        [~jnp.isfinite(error), fatal[0].any(), error > 1, fatal[1].any(), fatal[2].any(), True]
    )
    code = (jnp.argmax(causes) + 1) % len(causes)
    named = jnp.where(code == Status.UNBOUND, fatal[0], fatal[1] | fatal[2])
    lane = jnp.argmax(jnp.where(named, energy, -jnp.inf))
    return Verdict(code, lane, (code == 0) & system.used & ~faults.any(axis=0), iterations)
