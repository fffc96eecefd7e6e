"""Finding a level roughly, by narrowing a bracket on Sturm's count of the levels below it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.backend.width import tuning
from jatom.radial.equation import Channels
from jatom.radial.green import Green
from jatom.radial.mesh import Lanes, PerLane

Window = tuple[PerLane, Array | float]
"""Energies safely below and above each level."""
_SHALLOW = 1e-4
"""A search is logarithmic in energies beyond this many hartree, and linear within."""


class _Probes(NamedTuple):
    """Which level each lane probes.

    On a GPU each bisects its own. On a CPU the lanes are shared out among the lost levels, so that
    a lone one gains several bits at a step.
    """

    cuts: Array | int  # how many lanes probe each bracket
    place: Array | int  # which of those cuts each lane takes, from 1
    serves: Array | None  # [lane, level]; None if each has its own

    @classmethod
    def of(cls, lost: Array) -> "_Probes":
        if not tuning().shares_lanes:
            return cls(1, 1, None)
        lanes, cuts = jnp.arange(len(lost)), lax.div(len(lost), jnp.maximum(jnp.sum(lost), 1))
        serves = lost & (lax.div(lanes, cuts)[:, None] == jnp.cumsum(lost) - 1)
        return cls(cuts, lax.rem(lanes, cuts) + 1, serves)

    def given(self, x: Array) -> Array:
        """Return for each lane the value that x has for the level which it probes."""
        return x if self.serves is None else x @ jnp.where(self.serves, 1.0, 0.0).T

    def tally(self, flags: Array) -> Array:
        """Return for each level how many of its lanes have the flag."""
        if self.serves is None:
            return flags.astype(int)
        return jnp.sum(self.serves & flags[:, None], axis=0)


def search(
    channels: Channels, V: Lanes, nodes: PerLane, window: Window, lost: Array, bits: Array
) -> PerLane:
    """Return the energies of the `lost` levels, which have these nodes, to so many bits."""
    probes = _Probes.of(lost)
    own = {name: getattr(channels, name) for name in ("kappa", "decay", "centrifugal")}
    channels = channels._replace(**jax.tree.map(probes.given, own))
    V, nodes = V if V.shape[1] == 1 else probes.given(V), probes.given(nodes)

    def narrow(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = bracket[0], bracket[1] / (probes.cuts + 1)
        energy = _SHALLOW * jnp.sinh(probes.given(low) + probes.place * probes.given(width))
        is_under = Green.at(channels, V, energy).levels_below() <= nodes
        return low + width * probes.tally(is_under), width

    steps = jnp.where(jnp.sum(lost) > 0, jnp.ceil(bits / jnp.log2(probes.cuts + 1.0) - 1e-9), 0)
    low, high = (jnp.arcsinh(end / _SHALLOW) for end in window)
    low, width = lax.fori_loop(0, steps.astype(int), narrow, (low, high - low))
    return _SHALLOW * jnp.sinh(low + width / 2)
