"""Cowan's Hartree-plus-statistical-exchange scheme."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.functionals.orbital.hartree import Hartree
from jatom.models.density import FLOOR
from jatom.models.number import Parameter
from jatom.models.shells import Shells
from jatom.models.uniform import cube_root
from jatom.radial.mesh import Lanes, PerLane, smooth_step


class HX(Hartree):
    """Cowan's Hartree-plus-statistical-exchange scheme, with a potential for each orbital.

        V = V_Hartree - (k₁/2) f(r) [σ' / (σ' + k₃/(n - l))] (σ'/σ) (24ρ/π)^(1/3)

    σ = 4πr²ρ is the radial density, and σ' is σ less the electron and its partner of opposite spin.
    The factor f is 1 + k₂(1 - r/r₀) inside a node r₀ of an excited d or f orbital, and 1 elsewhere.
    These are Eqs. 10-14 of Cowan, Phys. Rev. 163, 54 (1967), in hartree. The bracket holds the
    radial density, although the paper writes ρ', because only that reproduces its Table I.

    >>> round(float(solve("H", HX()).eigenvalues[0]), 6)  # exact, with no self-interaction
    -0.5

    Args:
        k1: The strength k₁ of the exchange. `fit` varies it by default.
        k2: k₂, which deepens the inner well of an excited d or f orbital.
        k3: k₃, which weakens the exchange where the other electrons' density is low.
    """

    k1: Parameter = 0.7
    k2: Parameter = 0.7
    k3: Parameter = 0.5
    free = ("k1",)

    def screening(self, shells: Shells) -> Lanes:
        r = shells.mesh.r
        total = shells.radial_density() + FLOOR
        rest = total - jnp.minimum(shells.occupations, 2.0) * shells.P**2
        bracket = rest / (rest + self.k3 / (shells.n - shells.l) + FLOOR)
        statistical = cube_root(24 / np.pi * total / (4 * np.pi * r**2))

        depth = 1 - r / _barrier_node(shells)
        f = 1 + self.k2 * jnp.where(_lies_above_same_l(shells), depth * smooth_step(depth), 0.0)
        exchange = -self.k1 / 2 * f * bracket * rest / total * statistical
        return super().screening(shells) + exchange


def _lies_above_same_l(shells: Shells) -> Array:
    """Return which d or f orbitals lie just above an occupied one of the same l.

    At most one other electron may lie between the two in energy.
    """
    l, w, energy = shells.l, shells.occupations, shells.energy
    below = (energy[None, :] < energy[:, None]) & (w > 0)
    between = jnp.sum(jnp.where(below[:, :, None] & below[None, :, :], w[:, None], 0.0), axis=1)
    return (l >= 2) & jnp.any(below & (l == l[:, None]) & (between < 1.5), axis=1)


def _barrier_node(shells: Shells) -> PerLane:
    """Return r₀, which is an orbital's k-th node, where k shells of its l lie below it."""
    P, r, lane = shells.P, shells.mesh.r[:, 0], jnp.arange(len(shells.l))
    k = jnp.sum(
        (shells.l == shells.l[:, None]) & (shells.n < shells.n[:, None]) & (shells.occupations > 0),
        axis=1,
    )
    crossing = (P[:-1] * P[1:] < 0) & (jnp.abs(P[:-1] - P[1:]) > 1e-12)
    i = jnp.argmax(jnp.cumsum(crossing, axis=0) >= jnp.maximum(k, 1), axis=0)
    drop = jnp.where(crossing[i, lane], P[i, lane] - P[i + 1, lane], 1.0)
    return r[i] * (r[i + 1] / r[i]) ** (P[i, lane] / drop)
