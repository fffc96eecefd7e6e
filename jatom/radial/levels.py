"""Bound states: found by Sturm's count, and refined by Newton's method."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.backend.width import is_wide
from jatom.radial.equation import Channels
from jatom.radial.flow import branch, choose
from jatom.radial.green import Green
from jatom.radial.mesh import Lanes, PerLane, total

_SHALLOW = 1e-4
"""A search is logarithmic in energies beyond this many hartree, and linear within."""
_SHORT, _LONG = 1e-2, 0.3
"""After a step shorter than the first, the Jacobian is kept; a step past the second is redone."""
_MOST_TRIES = 10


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
        cls, channels: Channels, V: Lanes, levels: Levels, lost: Array | None = None
    ) -> "Newton":
        """Return the Newton solver at these levels.

        A `Track` says which lanes are `lost`, and keeps a compact solver. Such a lane has no usable
        P, so it takes a bump on its classically allowed region.
        """
        P, energy = levels
        # Right on a level G is singular, and would amplify rounding. Numerov's lie a little low.
        above = energy + 3e-4 * jnp.abs(energy)
        green, source = Green.at(channels, V, above), P
        if channels.c is not None:
            tangent = -jnp.ones_like(energy)
            source = jax.jvp(lambda e: channels.residual(V, P, e), (energy,), (tangent,))[1]
        if lost is not None:
            bump = jnp.maximum(-channels.normal_form(V, above), 1e-100)
            green, source = green.compact(), jnp.where(lost, bump, source)
        source *= channels.mesh.dr
        shift = green(source)
        return cls(green, shift, total(shift * source))

    def step(self, weighted_residual: Lanes) -> Levels:
        """Return the changes of P and ε that cancel a residual, given times dr, at fixed norm."""
        energy = total(self.shift * weighted_residual) / self.overlap
        return Levels(energy * self.shift - self.green(weighted_residual), energy)


def normalise(channels: Channels, V: Lanes, levels: Levels) -> tuple[Levels, Lanes | None]:
    """Return the levels with norm 1 and, if the equation is relativistic, the slope of P."""
    P, energy = levels
    slope = None if channels.c is None else channels.slope(P)
    scale = lax.rsqrt(channels.mesh.integrate(channels.knowing(P, slope).density(V, P, energy)))
    return Levels(P * scale, energy), None if slope is None else slope * scale


def refine(
    channels: Channels, V: Lanes, levels: Levels, newton: Newton
) -> tuple[Levels, Lanes | None]:
    """Return `normalise` after one Newton step. Eigenstates stay, even if `newton` is stale."""
    change = newton.step(channels.residual(V, *levels) * channels.mesh.dr)
    return normalise(channels, V, Levels(levels.P + change.P, levels.energy + change.energy))


Window = tuple[PerLane, Array | float]
"""Energies safely below and above each level."""


def _search(
    channels: Channels, V: Lanes, nodes: PerLane, window: Window, lost: Array, bits: Array
) -> PerLane:
    """Return the energies of the `lost` levels, by narrowing a bracket on their node counts.

    On a CPU the other lanes are lent to them, so that a lone level gains several bits at a step.
    """
    lanes, wanted = jnp.arange(len(nodes)), jnp.sum(lost)
    cuts = 1 if is_wide() else lax.div(len(nodes), jnp.maximum(wanted, 1))
    serves = lost & (lax.div(lanes, cuts)[:, None] == jnp.cumsum(lost) - 1)  # [probe, level]

    def lent(x: Array) -> Array:
        return x if is_wide() else jnp.sum(jnp.where(serves, x[..., None, :], 0.0), axis=-1)

    own = {name: getattr(channels, name) for name in ("kappa", "decay", "orbital")}
    probes = channels._replace(**jax.tree.map(lent, own))
    V, nodes = V if V.shape[1] == 1 else lent(V), lent(nodes)

    def narrow(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = bracket[0], bracket[1] / (cuts + 1)
        place = 1 if is_wide() else lax.rem(lanes, cuts) + 1
        energy = _SHALLOW * jnp.sinh(lent(low) + place * lent(width))
        under = Green.at(probes, V, energy).levels_below() <= nodes
        below = under.astype(int) if is_wide() else jnp.sum(serves & under[:, None], axis=0)
        return low + width * below, width

    steps = jnp.where(wanted > 0, jnp.ceil(bits / jnp.log2(cuts + 1.0) - 1e-9), 0).astype(int)
    low, high = (jnp.arcsinh(end / _SHALLOW) for end in window)
    low, width = lax.fori_loop(0, steps, narrow, (low, high - low))
    return _SHALLOW * jnp.sinh(low + width / 2)


class Track(NamedTuple):
    """Levels that are followed from one potential to the next."""

    levels: Levels
    slope: Lanes | None  # as `normalise` gives it
    newton: Newton
    moved: PerLane  # the length of the last step; 1 for a lane that is lost
    tries: Array  # the steps taken in this potential; 0 once the levels have arrived in it

    @classmethod
    def begin(cls, channels: Channels, levels: Levels) -> "Track":
        """Return a track that starts from known levels. An energy of 0 marks a missing orbital."""
        P, energy = levels
        newton = Newton(Green.blank(P).compact(), jnp.zeros_like(P), jnp.ones_like(energy))
        slope = None if channels.c is None else channels.slope(P)
        return cls(levels, slope, newton, jnp.where(energy == 0, 1.0, 0.5), jnp.array(0))

    @property
    def effort(self) -> Array:
        """What the next step takes: 1 the Jacobian that it has, 2 a new one, 3 a search."""
        longest = jnp.max(self.moved)
        return 1 + (longest >= _SHORT).astype(int) + (longest >= 1)


class _Footing(NamedTuple):
    """What a Newton step starts from."""

    residual: Lanes  # times dr
    energy: PerLane  # at which the Jacobian was taken, if it is new
    newton: Newton
    on_track: Array  # for each lane: the nearest level has the right number of nodes


def follow(
    channels: Channels, V: Lanes, track: Track, nodes: PerLane, window: Window, live: Array
) -> Track:
    """Return the track after one Newton step of its levels in the new potential V.

    The Jacobian is kept while the steps are short. A lane that has slipped to another number of
    nodes is searched for again, within the `window`. Unless `live`, nothing changes.
    """
    (P, energy), lost = track.levels, live & (track.moved >= 1)
    channels = channels.knowing(P, track.slope)

    # It gives the residual: left outside the branch, XLA would compute that anew for every use.
    def keep() -> _Footing:
        residual = channels.residual(V, P, energy) * channels.mesh.dr
        return _Footing(residual, energy, track.newton, ~lost)

    def renew(old: _Footing) -> _Footing:
        found = _search(channels, V, nodes, window, lost, 10 + 4 * track.tries)
        rayleigh = energy + total(P * old.residual)
        better = jnp.where(lost, found, jnp.maximum(rayleigh, window[0]))
        newton = Newton.at(channels, V, Levels(P, better), lost)
        nearest = newton.green.levels_below() - jnp.where(newton.overlap < 0, 1.0, 0.0)
        return _Footing(old.residual, better, newton, nearest == nodes)

    residual, found, newton, on_track = branch(live & (track.effort > 1), keep, renew)
    change = newton.step(residual)
    # A lost lane takes a step of inverse iteration in place of Newton's.
    levels = choose(lost, Levels(newton.shift, found), Levels(P + change.P, energy + change.energy))
    moved = jnp.sqrt(channels.mesh.integrate(change.P**2))
    moved = jnp.where(lost, 0.5, jnp.where(on_track & (moved < 1), moved, 1.0))
    tries = jnp.where(jnp.any(moved > _LONG), lax.rem(track.tries + 1, _MOST_TRIES), 0)

    new = *normalise(channels, V, levels), moved, tries
    levels, slope, moved, tries = choose(live, new, (*track[:2], track.moved, track.tries))
    return Track(levels, slope, newton, moved, tries)
