"""Bound states: found by Sturm's count, and refined by Newton's method."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.radial.equation import Channels
from jatom.radial.green import Green
from jatom.radial.mesh import Lanes, PerLane

_SHALLOW = 1e-4
"""Bisection is logarithmic in energies beyond this many hartree, and linear within."""
_HIGHEST = 10.0
"""An unbound level is followed, as a state of the box that the mesh is, up to this energy."""


class Levels(NamedTuple):
    """The large component and the energy of each lane's orbital."""

    P: Lanes
    energy: PerLane


class Newton(NamedTuple):
    """The Jacobian of the radial equation and its norm, inverted near a solution."""

    green: Green
    shift: Lanes  # G applied to -∂(residual)/∂ε: how P answers a change of ε
    overlap: PerLane  # positive if the nearest level lies above ε

    @classmethod
    def at(
        cls, channels: Channels, V: Lanes, levels: Levels, lost: Array | bool = False
    ) -> "Newton":
        """A `lost` lane has no usable P, and takes any bump on its classically allowed region."""
        P, energy = levels
        green, source = Green.at(channels, V, energy), P
        if channels.c is not None:
            tangent = -jnp.ones_like(energy)
            source = jax.jvp(lambda e: channels.residual(V, P, e), (energy,), (tangent,))[1]
        bump = jnp.maximum(-channels.normal_form(V, energy), 1e-100)
        source = jnp.where(lost, bump, source) * channels.mesh.dr
        shift = green(source)
        return cls(green, shift, jnp.sum(shift * source, axis=0))

    def step(self, weighted_residual: Lanes) -> Levels:
        """The changes of P and ε that cancel a residual, given times dr, and keep the norm."""
        energy = jnp.sum(self.shift * weighted_residual, axis=0) / self.overlap
        return Levels(energy * self.shift - self.green(weighted_residual), energy)


def normalise(channels: Channels, V: Lanes, levels: Levels) -> Levels:
    norm = channels.mesh.integrate(channels.density(V, *levels))
    return Levels(levels.P * lax.rsqrt(norm), levels.energy)


def refine(channels: Channels, V: Lanes, levels: Levels, newton: Newton) -> Levels:
    """One Newton step. Eigenstates are its fixed points, however stale `newton` is."""
    change = newton.step(channels.residual(V, *levels) * channels.mesh.dr)
    return normalise(channels, V, Levels(levels.P + change.P, levels.energy + change.energy))


def _bisect(channels: Channels, V: Lanes, nodes: PerLane, floor: PerLane, steps: Array) -> PerLane:
    """The energies of the levels with these numbers of nodes."""

    def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle, half = bracket
        above = Green.at(channels, V, _SHALLOW * jnp.sinh(middle)).levels_below() > nodes
        return middle + jnp.where(above, -half, half) / 2, half / 2

    low, high = jnp.arcsinh(floor / _SHALLOW), jnp.arcsinh(_HIGHEST / _SHALLOW)
    middle, _ = lax.fori_loop(0, steps, halve, ((high + low) / 2, (high - low) / 2))
    return _SHALLOW * jnp.sinh(middle)


def follow(
    channels: Channels, V: Lanes, levels: Levels, nodes: PerLane, floor: PerLane
) -> tuple[Levels, PerLane]:
    """Carry levels into a new potential, and say by how much the last step moved each.

    One step usually does. A lane that has slipped to another number of nodes, or that has no
    orbital yet (energy 0), is searched for afresh, above the energy `floor`.
    """
    mesh = channels.mesh

    def attempt(state: tuple[Levels, Array, Array, Array]) -> tuple[Levels, Array, Array, Array]:
        (P, energy), lost, _, tries = state
        rayleigh = energy + mesh.integrate(P * channels.residual(V, P, energy))
        found = _bisect(channels, V, nodes, floor, jnp.where(jnp.any(lost), 11 + 4 * tries, 0))
        energy = jnp.where(lost, found, jnp.maximum(rayleigh, floor))

        newton = Newton.at(channels, V, Levels(P, energy), lost)
        change = newton.step(channels.residual(V, P, energy) * mesh.dr)
        P = jnp.where(lost, newton.shift, P + change.P)  # inverse iteration, or Newton's step
        energy = jnp.where(lost, energy, energy + change.energy)

        moved = jnp.where(lost, 1.0, jnp.sqrt(mesh.integrate(change.P**2)))
        nearest = newton.green.levels_below() - jnp.where(newton.overlap < 0, 1.0, 0.0)
        lost = ~lost & ((nearest != nodes) | ~(moved < 1.0))
        return normalise(channels, V, Levels(P, energy)), lost, moved, tries + 1

    def unsettled(state: tuple[Levels, Array, Array, Array]) -> Array:
        _, lost, moved, tries = state
        return jnp.any(lost | (moved > 0.1)) & (tries < 10)

    start = (levels, levels.energy == 0, jnp.ones_like(floor), jnp.array(0))
    levels, lost, moved, _ = lax.while_loop(unsettled, attempt, start)
    return levels, jnp.where(lost, 1.0, moved)
