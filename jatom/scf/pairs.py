"""The configuration-average repulsion of the electrons, and the Fock operator that it gives.

Two electrons in shells a and b repel by F⁰(a, b) - Σ_k factor G^k(a, b) on average. With
`partners` below, this is Cowan's Eqs. 3 and 4, and Rosén and Lindgren's Eq. 24 for jj shells.
"""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from jatom.arrays import Tree
from jatom.backend.width import is_wide
from jatom.radial.coulomb import (
    direct_integrals,
    hartree_potential,
    multipole_potential,
    self_repulsion,
)
from jatom.radial.mesh import Lanes, Parts
from jatom.scf.system import ExchangeTerms, System

_BLOCK = 48
"""The exchange terms that a CPU takes at once, so that their arrays stay in its cache."""


def partners(system: System) -> Array:
    """Return the matrix [a, b] of how many electrons of lane b an electron of lane a meets.

    In its own shell of w electrons and g places it meets w - 1, spread over g - 1 places. They
    are counted as (w - 1) g / (g - 1) over all g, since exchange cancels its own place. Where two
    j levels share a shell, this is the true average over their jj configurations.
    """
    w, g = system.occupations / system.share, system.capacity / system.share
    own = jnp.where((w > 0) & (g > 1), (w - 1) * g / jnp.maximum(g - 1, 1), 0.0) * system.share
    return jnp.where(system.shell[:, None] == system.shell, own, system.occupations)


def _selector(count: int, lanes: Array) -> Array:
    """Return the matrix [lane, term] that picks one of each term's lanes."""
    return jnp.where(jnp.arange(count)[:, None] == lanes, 1.0, 0.0)


@jax.custom_jvp
def _gathered(P: Lanes, lanes: Array) -> Lanes:
    return P[:, lanes]


@_gathered.defjvp
def _(primals: tuple[Lanes, Array], tangents: tuple[Lanes, Array]) -> tuple[Lanes, Lanes]:
    """Differentiate by a product, since on a GPU a gather's transpose adds in no fixed order."""
    P, lanes = primals
    return _gathered(P, lanes), tangents[0] @ _selector(P.shape[1], lanes)


def _members(terms: ExchangeTerms, P: Lanes) -> tuple[Lanes, Lanes]:
    """Return each term's two orbitals.

    A GPU reads them in place, and a CPU is quicker to multiply.
    """
    if is_wide():
        return _gathered(P, terms.a), _gathered(P, terms.b)
    return P @ _selector(P.shape[1], terms.a), P @ _selector(P.shape[1], terms.b)


def _product(terms: ExchangeTerms, parts: Parts) -> Lanes:
    return reduce(jnp.add, (jnp.multiply(*_members(terms, part)) for part in parts))


def _summed(function: Callable[[ExchangeTerms], Tree], terms: ExchangeTerms, like: Tree) -> Tree:
    """Return `function(terms)`, a sum over them. A CPU skips the blocks that only pad."""
    if is_wide() or len(terms.k) <= _BLOCK:
        return function(terms)
    blocks = jax.tree.map(lambda x: jnp.pad(x, (0, -len(x) % _BLOCK)).reshape(-1, _BLOCK), terms)
    zero = jax.tree.map(jnp.zeros_like, like)

    def add(total: Tree, block: ExchangeTerms) -> tuple[Tree, None]:
        part = lax.cond(block.factor[0] != 0, function, lambda _: zero, block)
        return jax.tree.map(jnp.add, total, part), None

    with jax.disable_jit(False):
        return lax.scan(add, zero, blocks)[0]


def squared(parts: Parts) -> Lanes:
    """Return each orbital's radial density."""
    return reduce(jnp.add, (part**2 for part in parts))


def repulsion(
    system: System, terms: ExchangeTerms, parts: Parts, angular: Lanes | None = None
) -> tuple[Array, Array]:
    """Return the direct and the exchange part of each pair's energy, both as matrices [a, b].

    `angular` is the factor of ∇Y in a scalar-relativistic small component.
    """
    mesh, density, orbital = system.mesh, squared(parts), system.l * (system.l + 1)
    if angular is not None:
        density += orbital * angular**2

    def exchange(terms: ExchangeTerms) -> Array:
        first, second = (_selector(len(system.n), x) for x in terms[:2])
        overlap = _product(terms, parts)
        if angular is not None:
            weight = (orbital @ (first + second) - terms.k * (terms.k + 1)) / 2
            overlap += weight * _product(terms, (angular,))
        return (first * terms.factor * self_repulsion(mesh, overlap, terms.k)) @ second.T

    direct = direct_integrals(mesh, density)
    half = _summed(exchange, terms, direct)
    return direct, -(half + half.T)


def pair_densities(system: System, terms: ExchangeTerms, P: Lanes) -> tuple[Lanes, Array]:
    """Return each term's P_a P_b, and the weight of its repulsion in the spherical exchange."""
    first, second = _members(terms, system.occupations[None])
    return _product(terms, (P,)), -terms.factor * first[0] * second[0]


def exchange_operator(
    system: System,
    terms: ExchangeTerms,
    parts: Parts,
    counts: Array,
    kernel: Callable[[Lanes, Lanes], Lanes] | None = None,
) -> Parts:
    """Return the exchange operator applied to each orbital. `counts` is as from `partners`.

    A `kernel` gives the potentials of another repulsion, from the densities and their Coulomb ones.
    """

    def applied(terms: ExchangeTerms) -> Parts:
        first, second = (_selector(len(system.n), x) for x in terms[:2])
        field = multipole_potential(system.mesh, density := _product(terms, parts), terms.k)
        field = terms.factor * (field if kernel is None else kernel(density, field))
        to_a, to_b = (first * (counts @ second)).T, (second * (counts @ first)).T
        pairs = (_members(terms, part) for part in parts)
        return tuple(-(field * P_b) @ to_a - (field * P_a) @ to_b for P_a, P_b in pairs)

    return _summed(applied, terms, parts) if kernel is None else applied(terms)


def fock_repulsion(system: System, terms: ExchangeTerms, parts: Parts) -> Parts:
    """Return the two-electron part of each orbital's Fock operator, applied to that orbital."""
    counts = partners(system)
    direct = hartree_potential(system.mesh, squared(parts)) @ counts.T
    exchange = exchange_operator(system, terms, parts, counts)
    return tuple(direct * part + own for part, own in zip(parts, exchange, strict=True))
