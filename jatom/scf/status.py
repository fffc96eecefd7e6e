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
    (P, energy), mesh, settled = levels, system.mesh, ending.error <= 1
    # An electron that the atom cannot hold goes in and out for ever, and ends on either side.
    unbound = (energy >= 0) | (ending.escaping & ~settled & (ending.iterations >= 40))
    # A wall at R lifts a level by P'(R)²/4κ. The slope is read off just inside the wall.
    cramped = (P[-2] / (2 * mesh.dr[-1])) ** 2 / (4 * jnp.sqrt(2 * jnp.abs(energy))) > 1e-8
    # The first term that the stencil leaves out is a ninth difference. The error of the total
    # energy is up to a hundred times that term.
    u = P / jnp.sqrt(mesh.dr)
    terms = [(-1) ** j * math.comb(9, j) * u[j : len(u) - 9 + j] for j in range(10)]
    # A finite nucleus has a kink, for which that estimate does not hold.
    outside = mesh.r[: len(u) - 9] > 3 * system.nuclear_radius
    truncation = 2.5e-7 * total(outside * sum(terms[1:], terms[0]) ** 2)
    rough = truncation > jnp.minimum(1e-7, -1e-5 * energy)

    occupied = system.occupations > 0
    causes = {
        Status.NOT_FINITE: ~jnp.isfinite(ending.error),
        Status.UNBOUND: jnp.any(unbound & occupied),
        Status.NOT_CONVERGED: ~settled,
        Status.GRID_TOO_SHORT: jnp.any(cramped & occupied),
        Status.GRID_TOO_COARSE: jnp.any(rough & occupied),
    }
    code = jnp.select([*causes.values()], [*map(int, causes)], int(Status.CONVERGED))
    guilty = jnp.where(code == Status.GRID_TOO_SHORT, cramped, rough)
    guilty = occupied & jnp.where(code == Status.UNBOUND, unbound, guilty)
    sound = (code == Status.CONVERGED) & system.used & ~(unbound | cramped | rough)
    # The last energies of an unbound atom are a matter of chance, so name the last shell to fill.
    madelung = 100 * (system.n + system.l) + system.n - system.kappa / 100
    height = jnp.where(code == Status.UNBOUND, madelung, energy)
    return Verdict(code, jnp.argmax(jnp.where(guilty, height, -jnp.inf)), sound, ending.iterations)
