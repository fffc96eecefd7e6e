"""The Hartree and exchange energies of a determinant.

Products of orbitals are formed on a grid of directions at each radius. They are then split into
multipoles, each of which has one radial integral.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Range
from jatom.radial.coulomb import hartree_potential, multipole_potential, self_repulsion
from jatom.radial.long_range import LongRange, SharedLongRange
from jatom.radial.mesh import Column, Components, Lanes, PerLane, Scalar, selector
from jatom.scf.energy.integrals import in_blocks, of_both
from jatom.scf.nonspherical.harmonics import listed, on_octant
from jatom.scf.nonspherical.part import Linear, Use, WavePart
from jatom.scf.nonspherical.waves import Basis, Waves, in_directions
from jatom.scf.system import ExchangeIntegrals, System


class _Coulomb(WavePart):
    harmonics: Array  # [lane, wave, direction]
    multipoles: Array  # [symmetry, direction, multipole]: they project a density
    orders: Array  # [symmetry, multipole]

    def __init__(self, system: System, basis: Basis) -> None:
        l_max, k_max = system.angular_part.l_max, system.angular_part.k_max
        size, k = (2 * l_max + k_max) // 4 + 1, listed(k_max).l  # on which projections are exact
        (Y, *_), weights = on_octant(k_max, size)
        self.multipoles = jnp.asarray(
            (Y * weights * np.sqrt(4 * np.pi / (2 * k + 1))[..., None]).mT
        )
        self.harmonics = jnp.asarray(on_octant(l_max, size)[0][0])[basis.symmetry]
        self.basis, self.orders = basis, jnp.asarray(k, float)

    def _charges(self, symmetry: Array, products: Array) -> tuple[Lanes, Array]:
        """Return a column for each multipole of each product, and the order of each."""
        charges = jnp.swapaxes(products @ self.multipoles[symmetry], 0, 1)
        return charges.reshape(len(charges), -1), self.orders[symmetry].ravel()

    def _fields(self, system: System, charges: Lanes, k: Array) -> Lanes:
        return multipole_potential(system.mesh, charges, k)

    def _potentials(self, system: System, symmetry: Array, products: Array) -> Array:
        """Return the potentials of products [i, point, direction], times the grid's weights."""
        charges, pull_back, k = jax.vjp(partial(self._charges, symmetry), products, has_aux=True)
        return pull_back(system.mesh.dr * self._fields(system, charges, k))[0]


class Hartree(_Coulomb):
    """E = ½ ∫∫ ρ(r) ρ(s) / |r - s|."""

    def __init__(self, system: System, basis: Basis) -> None:
        super().__init__(system, basis)

    def energy(self, system: System, psi: Components) -> Scalar:
        density = jnp.tensordot(system.occupations, in_directions(psi[0], self.harmonics) ** 2, 1)
        charges = density @ self.multipoles[0]
        return jnp.sum(self_repulsion(system.mesh, charges, self.orders[0])) / 2

    def potential(self, system: System, psi: Components) -> Column:
        """Return the spherical average of the Hartree potential."""
        radial = jnp.sum(psi[0] ** 2, axis=1) @ system.occupations[:, None]
        return hartree_potential(system.mesh, radial)

    def hessian(self, system: System, waves: Waves, odd: "Hartree", use: Use) -> Linear:
        w, u = system.occupations, in_directions(waves, self.harmonics)

        def potential(symmetry: Array | int, products: Array) -> Array:
            density = jnp.tensordot(w[None], products, 1)
            return self._potentials(system, jnp.reshape(symmetry, 1), density)

        old = 0.0 if use.only_induced else potential(0, u**2)

        def apply(change: Waves) -> Waves:
            v, pull_back = jax.vjp(lambda x: in_directions(x, odd.harmonics), change)
            induced = potential(odd.basis.mirror, 2 * u * v)
            return pull_back(2 * w[:, None, None] * (old * v + induced * u))[0]

        return apply


class Exchange(_Coulomb):
    """E = -½ Σ w_a w_b (ab|ab) over the orbitals of one spin, times a `share`.

    `ranges` adds shares of the same for the repulsions erf(ωr)/r.
    """

    share: Array | float
    ranges: tuple[tuple[Array | float, LongRange], ...]

    def __init__(
        self, system: System, basis: Basis, share: Array | float, ranges: tuple[Range, ...] = ()
    ) -> None:
        super().__init__(system, basis)
        count = system.angular_part.k_max + 1
        self.ranges = tuple((x, SharedLongRange.up_to(count, system.mesh, w)) for x, w in ranges)
        self.share = share

    def per_electron(self, system: System, waves: Waves) -> PerLane:
        """Return the exchange energy of an electron in each lane with all the others and itself."""

        def integrals(pairs: ExchangeIntegrals, _: tuple) -> tuple[tuple, Array]:
            first, second = self._both(pairs, waves)
            charges, k = self._charges(self._symmetry(pairs), first * second)
            each = system.mesh.integrate(charges * self._fields(system, charges, k))
            return (), jnp.sum(each.reshape(len(pairs.a), -1), axis=1)

        pairs, w = system.angular_part.pairs, system.occupations
        values = -pairs.angular * in_blocks(integrals, pairs, (), ())[1]
        a, b = (selector(len(w), lanes) for lanes in pairs[:2])
        return a @ (values * (w @ b)) + b @ (values * (w @ a))

    def energy(self, system: System, psi: Components) -> Scalar:
        return system.occupations @ self.per_electron(system, *psi) / 2

    def gradient(self, system: System, waves: Waves) -> Waves:
        """Return ∂E/∂ψ, from the potentials of the charges of a block of pairs at a time."""

        def of_block(pairs: ExchangeIntegrals, weights: Array) -> tuple[Waves, Array]:
            (a, b), pull_back = jax.vjp(partial(self._both, pairs), waves)
            V = weights[:, None, None] * self._potentials(system, self._symmetry(pairs), a * b)
            return pull_back((V * b, V * a))[0], 0 * pairs.k

        return in_blocks(of_block, system.angular_part.pairs, _weights(system), waves)[0]

    def hessian(self, system: System, waves: Waves, odd: "Exchange", use: Use) -> Linear:
        def of_block(change: Waves, pairs: ExchangeIntegrals, weights: Array) -> tuple:
            (a, b), symmetry = self._both(pairs, waves), self._symmetry(pairs)
            (da, db), pull_back = jax.vjp(partial(odd._both, pairs), change)
            V = 0.0 if use.only_induced else self._potentials(system, symmetry, a * b)
            dV = self._potentials(system, symmetry ^ odd.basis.mirror, a * db + da * b)
            weights = weights[:, None, None]
            return pull_back((weights * (V * db + dV * b), weights * (V * da + dV * a)))[0], pairs.k

        pairs, weights = system.angular_part.pairs, _weights(system)
        return lambda change: in_blocks(partial(of_block, change), pairs, weights, change)[0]

    def _symmetry(self, pairs: ExchangeIntegrals) -> Array:
        return self.basis.symmetry[pairs.a] ^ self.basis.symmetry[pairs.b]

    def _both(self, pairs: ExchangeIntegrals, waves: Waves) -> tuple[Array, ...]:
        """Return the two orbitals of each pair, as [pair, point, direction]."""
        both = of_both(pairs, waves.reshape(-1, waves.shape[2]))
        return tuple(
            in_directions(own.reshape(*waves.shape[:2], -1), self.harmonics[lanes])
            for own, lanes in zip(both, pairs[:2], strict=True)
        )

    def _fields(self, system: System, charges: Lanes, k: Array) -> Lanes:
        coulomb = multipole_potential(system.mesh, charges, k)
        each = (x * kernel._replace(k=k).potential(charges, coulomb) for x, kernel in self.ranges)
        return sum(each, self.share * coulomb)


def _weights(system: System) -> Array:
    """Return twice the factor of each pair's (ab|ab) in the exchange energy."""
    pairs = system.angular_part.pairs
    [w_a], [w_b] = of_both(pairs, system.occupations[None])
    return -2 * pairs.angular * w_a * w_b
