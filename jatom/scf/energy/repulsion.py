"""A repulsion as a table of Slater integrals with their coefficients, and the operator of that.

The coefficients are data, and are given for one electron of each shell, so that an empty shell has
an operator too. Such an electron of shell a has the energy

    U_a = Σ_b monopoles[a, b] F⁰(a, b) + Σ coefficient G^k(a, b) + Σ coefficient F^k(a, b),

and the whole repulsion is ½ Σ_a w_a U_a, for the occupations w.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jatom.radial.coulomb import hartree_potential, multipole_potential
from jatom.radial.long_range import LongRange
from jatom.radial.mesh import Components, Lanes, PerLane, Scalar, selector
from jatom.scf.energy.integrals import (
    Evaluated,
    evaluate,
    in_blocks,
    of_both,
    products,
    squared,
)
from jatom.scf.energy.part import Part
from jatom.scf.system import ExchangeIntegrals, System


class Rows(NamedTuple):
    """Integrals with their coefficients in U_a and in U_b, of which w_a for_a = w_b for_b."""

    integrals: ExchangeIntegrals
    for_a: Array
    for_b: Array

    def by_lane(self, lanes: int) -> tuple[Array, Array]:
        """Return both coefficients as matrices [lane, row]."""
        a, b = self.integrals[:2]
        return selector(lanes, a) * self.for_a, selector(lanes, b) * self.for_b

    def shared_out(self, values: Array, lanes: int) -> PerLane:
        """Return what the integrals of these values add to each U_a."""
        return jnp.add(*self.by_lane(lanes)) @ values


class Repulsion(Part):
    """A table. `exchange` holds G^k, and `direct` holds F^k of two different shells, for k > 0."""

    monopoles: Array | None
    exchange: Rows
    direct: Rows | None = None

    def per_electron(self, system: System, known: Evaluated) -> PerLane:
        """Return each U_a."""
        lanes = len(system.n)
        energy = self.exchange.shared_out(known.G, lanes)
        if self.monopoles is not None:
            energy += jnp.sum(self.monopoles * known.F0, axis=1)
        if self.direct is not None:
            F = direct_values(system, self.direct.integrals, known.psi)
            energy += self.direct.shared_out(F, lanes)
        return energy

    def energy_from(self, system: System, known: Evaluated) -> Scalar:
        return jnp.sum(system.occupations * self.per_electron(system, known)) / 2

    def energy(self, system: System, psi: Components) -> Scalar:
        return self.energy_from(system, evaluate(system, self.exchange.integrals, psi))

    def operator(self, system: System, psi: Components) -> Components:
        def exchanged(integrals: ExchangeIntegrals, coefficients: tuple) -> tuple:
            fields = multipole_potential(system.mesh, products(integrals, psi), integrals.k)
            return _applied(Rows(integrals, *coefficients), fields, psi), 0 * integrals.k

        applied, _ = in_blocks(exchanged, self.exchange.integrals, self.exchange[1:], psi)
        for field in self._direct_fields(system, squared(psi)):
            applied = tuple(field * own + x for own, x in zip(psi, applied, strict=True))
        return applied

    def _direct_fields(self, system: System, densities: Lanes) -> list[Lanes]:
        """Return the potentials that each orbital feels through the F^k."""
        mesh, fields = system.mesh, []
        if self.monopoles is not None:
            fields.append(hartree_potential(mesh, densities) @ self.monopoles.T)
        if self.direct is not None:
            rows, (to_a, to_b) = self.direct.integrals, self.direct.by_lane(len(system.n))
            of_a, of_b = (multipole_potential(mesh, x, rows.k) for x in of_both(rows, densities))
            fields.append(of_b @ to_a.T + of_a @ to_b.T)
        return fields


class SeparatedExchange(Part):
    """A `share` of a table of G^k, and further shares of it for the repulsions erf(ωr)/r."""

    exchange: Rows
    share: Array | float
    ranges: tuple[tuple[Array | float, LongRange], ...]

    def energy(self, system: System, psi: Components) -> Scalar:
        densities = products(self.exchange.integrals, psi)
        G = system.mesh.integrate(densities * self._fields(system, densities))
        return system.occupations @ self.exchange.shared_out(G, len(system.n)) / 2

    def operator(self, system: System, psi: Components) -> Components:
        fields = self._fields(system, products(self.exchange.integrals, psi))
        return _applied(self.exchange, fields, psi)

    def _fields(self, system: System, densities: Lanes) -> Lanes:
        coulomb = multipole_potential(system.mesh, densities, self.exchange.integrals.k)
        each = (share * kernel.potential(densities, coulomb) for share, kernel in self.ranges)
        return sum(each, self.share * coulomb)


def direct_values(system: System, rows: ExchangeIntegrals, psi: Components) -> Array:
    """Return the F^k of these rows."""
    first, second = of_both(rows, squared(psi))
    return system.mesh.integrate(first * multipole_potential(system.mesh, second, rows.k))


def _applied(rows: Rows, fields: Lanes, psi: Components) -> Components:
    """Return the exchange operator applied to each orbital, from the potentials of the P_a P_b."""
    to_a, to_b = rows.by_lane(psi[0].shape[1])
    pairs = (of_both(rows.integrals, component) for component in psi)
    return tuple((fields * P_b) @ to_a.T + (fields * P_a) @ to_b.T for P_a, P_b in pairs)
