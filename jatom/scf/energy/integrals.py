"""Slater's integrals of a set of orbitals, before any coefficient is put on them.

    F^k(a, b) is the repulsion of P_a² by P_b², and G^k(a, b) that of P_a P_b by itself,

both through the multipole min(r, s)^k / max(r, s)^(k+1). So F^k(a, a) is G^k(a, a).
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import PyTree

from jatom.backend.width import tuning
from jatom.radial.coulomb import direct_integrals, self_repulsion
from jatom.radial.mesh import Components, Lanes, Scalar, selector
from jatom.scf.system import ExchangeIntegrals, System


class Evaluated(NamedTuple):
    """Orbitals with the integrals that every Hartree-Fock expression of theirs needs."""

    psi: Components
    integrals: ExchangeIntegrals
    F0: Array  # [a, b]
    G: Array  # for each row of `integrals`

    def hartree(self, system: System) -> Scalar:
        w = system.occupations
        return jnp.sum(w[:, None] * self.F0 * w) / 2


def evaluate(
    system: System, integrals: ExchangeIntegrals, psi: Components, angular: Lanes | None = None
) -> Evaluated:
    """Return F⁰ of all pairs, and the listed G^k.

    `angular` is the factor of ∇Y in a scalar-relativistic small component.
    """
    density, orbital = squared(psi), system.l * (system.l + 1)
    if angular is not None:
        density += orbital * angular**2

    def exchange(rows: ExchangeIntegrals) -> tuple[tuple, Array]:
        overlap = products(rows, psi)
        if angular is not None:
            weight = (sum(of_both(rows, orbital[None])) - rows.k * (rows.k + 1)) / 2
            overlap += weight * products(rows, (angular,))
        return (), self_repulsion(system.mesh, overlap, rows.k)

    G = in_blocks(lambda rows, _: exchange(rows), integrals, (), ())[1]
    return Evaluated(psi, integrals, direct_integrals(system.mesh, density), G)


def squared(psi: Components) -> Lanes:
    """Return each orbital's radial density."""
    return reduce(jnp.add, (component**2 for component in psi))


def products(rows: ExchangeIntegrals, psi: Components) -> Lanes:
    """Return the radial density P_a P_b of each row."""
    return reduce(jnp.add, (jnp.multiply(*of_both(rows, component)) for component in psi))


def of_both(rows: ExchangeIntegrals, f: Lanes) -> tuple[Lanes, Lanes]:
    """Return the columns of f that belong to each row's a, and those of its b."""
    if tuning().gathers:
        return _gathered(f, rows.a), _gathered(f, rows.b)
    return f @ selector(f.shape[1], rows.a), f @ selector(f.shape[1], rows.b)


@jax.custom_jvp
def _gathered(f: Lanes, lanes: Array) -> Lanes:
    return f[:, lanes]


@_gathered.defjvp
def _(primals: tuple[Lanes, Array], tangents: tuple[Lanes, Array]) -> tuple[Lanes, Lanes]:
    """Differentiate by a product, since on a GPU a gather's transpose adds in no fixed order."""
    f, lanes = primals
    return _gathered(f, lanes), tangents[0] @ selector(f.shape[1], lanes)


def in_blocks(
    function: Callable[[ExchangeIntegrals, PyTree], tuple[PyTree, Array]],
    rows: ExchangeIntegrals,
    data: PyTree,
    like: PyTree,
) -> tuple[PyTree, Array]:
    """Return `function(rows, data)`: a sum over rows, shaped `like` this, and a number for each.

    `data` has an entry for each row. A CPU takes a block at a time, and skips those that only pad.
    """
    size, count = tuning().exchange_block, len(rows.k)
    if size is None or count <= size:
        return function(rows, data)
    blocks = jax.tree.map(lambda x: jnp.pad(x, (0, -count % size)).reshape(-1, size), (rows, data))
    zeros = jax.tree.map(jnp.zeros_like, like), jnp.zeros(size)

    def add(total: PyTree, block: tuple) -> tuple[PyTree, Array]:
        more, each = lax.cond(block[0].angular[0] != 0, function, lambda *_: zeros, *block)
        return jax.tree.map(jnp.add, total, more), each

    with jax.disable_jit(False):
        total, each = lax.scan(add, zeros[0], blocks)
    return total, each.ravel()[:count]
