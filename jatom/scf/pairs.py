"""The configuration-average repulsion of the electrons, and the Fock operator that it gives.

Two electrons in shells a and b repel by F⁰(a, b) - Σ_k factor G^k(a, b) on average. With
`partners` below, this is Cowan's Eqs. 3 and 4, and Rosén and Lindgren's Eq. 24 for jj shells.
"""

import jax.numpy as jnp
from jax import Array

from jatom.radial.coulomb import hartree_potential, multipole_potential, self_repulsion
from jatom.radial.mesh import Lanes
from jatom.scf.system import ExchangeTerms, System


def partners(system: System) -> Array:
    """[a, b]: how many electrons of lane b an electron of lane a meets.

    In its own shell of w electrons and g places it meets w - 1, spread over g - 1 places. They
    are counted as (w - 1) g / (g - 1) over all g, since exchange cancels its own place. Where two
    j levels share a shell, this is the true average over their jj configurations.
    """
    w, g = system.occupations / system.share, system.capacity / system.share
    own = jnp.where(w > 0, (w - 1) * g / (g - 1), 0.0) * system.share
    return jnp.where(system.shell[:, None] == system.shell, own, system.occupations)


def _selectors(system: System, terms: ExchangeTerms) -> tuple[Array, Array]:
    """Matrices [lane, term] that pick each term's two lanes."""
    lanes = jnp.arange(system.n.shape[0])[:, None]
    return jnp.where(lanes == terms.a, 1.0, 0.0), jnp.where(lanes == terms.b, 1.0, 0.0)


def repulsion(
    system: System, terms: ExchangeTerms, P: Lanes, Q: Lanes | None
) -> tuple[Array, Array]:
    """The direct and the exchange part of each pair's energy, both as matrices [a, b]."""
    mesh, (first, second) = system.mesh, _selectors(system, terms)
    density, overlap = P**2, (P @ first) * (P @ second)
    if Q is not None:
        density, overlap = density + Q**2, overlap + (Q @ first) * (Q @ second)
    direct = (density * mesh.dr).T @ hartree_potential(mesh, density)
    exchange = (first * terms.factor * self_repulsion(mesh, overlap, terms.k)) @ second.T
    return direct, -(exchange + exchange.T)


def fock_repulsion(system: System, terms: ExchangeTerms, P: Lanes) -> Lanes:
    """The two-electron part of each orbital's Fock operator, applied to that orbital."""
    mesh, (first, second), counts = system.mesh, _selectors(system, terms), partners(system)
    direct = hartree_potential(mesh, P**2) @ counts.T
    P_a, P_b = P @ first, P @ second
    field = terms.factor * multipole_potential(mesh, P_a * P_b, terms.k)
    on_a = (field * P_b) @ (first * (counts @ second)).T
    on_b = (field * P_a) @ (second * (counts @ first)).T
    return direct * P - on_a - on_b
