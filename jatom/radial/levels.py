"""Bound states: found by Sturm's count, and refined by Newton's method."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.radial.equation import Channels
from jatom.radial.green import Green
from jatom.radial.mesh import Lanes, PerLane, total

_SHALLOW = 1e-4
"""Bisection is logarithmic in energies beyond this many hartree, and linear within."""
_HIGHEST = 10.0
"""An unbound level is followed, as a state of the box that the mesh is, up to this energy."""
_SHORT, _LONG = 1e-2, 0.3
"""After a step shorter than the first, the Jacobian is kept; a step past the second is redone."""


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
        # Right on a level G is singular, and would amplify rounding. Numerov's lie a little low.
        above = energy + 3e-4 * jnp.abs(energy)
        green, source = Green.at(channels, V, above), P
        if channels.c is not None:
            tangent = -jnp.ones_like(energy)
            source = jax.jvp(lambda e: channels.residual(V, P, e), (energy,), (tangent,))[1]
        bump = jnp.maximum(-channels.normal_form(V, above), 1e-100)
        source = jnp.where(lost, bump, source) * channels.mesh.dr
        shift = green(source)
        return cls(green, shift, total(shift * source))

    def step(self, weighted_residual: Lanes) -> Levels:
        """The changes of P and ε that cancel a residual, given times dr, and keep the norm."""
        energy = total(self.shift * weighted_residual) / self.overlap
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


class Track(NamedTuple):
    """Levels that are followed from one potential to the next."""

    levels: Levels
    newton: Newton
    moved: PerLane  # the length of the last step; 1 for a lane that is lost

    @classmethod
    def begin(cls, levels: Levels) -> "Track":
        """From known levels; a lane whose energy is 0 has no orbital yet."""
        blank = jnp.zeros_like(levels.P)
        newton = Newton(Green(blank, blank, blank), blank, jnp.ones_like(levels.energy))
        return cls(levels, newton, jnp.where(levels.energy == 0, 1.0, 0.5))


def follow(channels: Channels, V: Lanes, track: Track, nodes: PerLane, floor: PerLane) -> Track:
    """Carry levels into a new potential. One Newton step usually does.

    The Jacobian is kept while the steps are short. A lane that has slipped to another number of
    nodes is searched for afresh, above the energy `floor`.
    """

    def weighted_residual(levels: Levels) -> Lanes:
        return channels.residual(V, *levels) * channels.mesh.dr

    # Each branch gives its residual: left outside, XLA would compute it anew for every use.
    def keep(track: Track, _: Array) -> tuple[Levels, Lanes, Newton, Array]:
        return track.levels, weighted_residual(track.levels), track.newton, track.moved < 1

    def renew(track: Track, tries: Array) -> tuple[Levels, Lanes, Newton, Array]:
        (P, energy), lost = track.levels, ~(track.moved < 1)
        rayleigh = energy + total(P * weighted_residual(track.levels))
        found = _bisect(channels, V, nodes, floor, jnp.where(jnp.any(lost), 10 + 4 * tries, 0))
        levels = Levels(P, jnp.where(lost, found, jnp.maximum(rayleigh, floor)))
        newton = Newton.at(channels, V, levels, lost)
        nearest = newton.green.levels_below() - jnp.where(newton.overlap < 0, 1.0, 0.0)
        return levels, weighted_residual(levels), newton, nearest == nodes

    def attempt(state: tuple[Track, Array]) -> tuple[Track, Array]:
        track, tries = state
        lost, short = ~(track.moved < 1), jnp.all(track.moved < _SHORT)
        (P, energy), residual, newton, on_track = lax.cond(short, keep, renew, track, tries)
        change = newton.step(residual)
        # A lost lane takes a step of inverse iteration in place of Newton's.
        P = jnp.where(lost, newton.shift, P + change.P)
        levels = normalise(channels, V, Levels(P, jnp.where(lost, energy, energy + change.energy)))
        moved = jnp.sqrt(channels.mesh.integrate(change.P**2))
        moved = jnp.where(lost, 0.5, jnp.where(on_track & (moved < 1), moved, 1.0))
        return Track(levels, newton, moved), tries + 1

    def unsettled(state: tuple[Track, Array]) -> Array:
        track, tries = state
        return (tries == 0) | (jnp.any(track.moved > _LONG) & (tries < 10))

    return lax.while_loop(unsettled, attempt, (track, jnp.array(0)))[0]
