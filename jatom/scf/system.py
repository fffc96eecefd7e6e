"""One atom as arrays of fixed shape: its orbitals laid out on lanes, and its mesh."""

import dataclasses
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jatom.radial.equation import Channels
from jatom.radial.mesh import Column, Mesh, PerLane, Scalar
from jatom.radial.nucleus import nuclear_potential


class System(eqx.Module):
    """Lanes past the last orbital hold an empty 1s, which is solved and ignored."""

    Z: Scalar
    occupations: PerLane
    n: PerLane
    l: PerLane
    kappa: PerLane  # -l - 1 under the Schrödinger equation
    used: Array
    shell: Array  # equal for two j levels that share the electrons of one shell
    share: PerLane  # the lane's part of those electrons
    mesh: Mesh
    c: Scalar
    nuclear_radius: Scalar
    dirac: bool = eqx.field(static=True)
    nucleus: str = eqx.field(static=True)

    def replace(self, Z: Scalar, occupations: PerLane) -> "System":
        return dataclasses.replace(self, Z=Z, occupations=occupations)

    @property
    def capacity(self) -> PerLane:
        """2j + 1, or 2(2l + 1)."""
        return 2 * jnp.abs(self.kappa) if self.dirac else 4 * self.l + 2

    @property
    def nodes(self) -> PerLane:
        return self.n - self.l - 1

    @property
    def floor(self) -> PerLane:
        """An energy safely below each level."""
        hydrogenic = -4 * ((self.Z + 3) / self.n) ** 2
        return jnp.maximum(hydrogenic, -(self.c**2)) if self.dirac else hydrogenic

    def nuclear_potential(self) -> Column:
        return nuclear_potential(self.mesh, self.Z, self.nucleus, self.nuclear_radius)

    def channels(self) -> Channels:
        power = self.l + 1
        if self.dirac and self.nucleus == "point":
            power = jnp.sqrt(self.kappa**2 - (self.Z / self.c) ** 2)
        return Channels.build(self.mesh, self.kappa, power, self.c if self.dirac else None)


class ExchangeTerms(NamedTuple):
    """The integrals G^k(a, b), a ≤ b, of an atom's exchange energy, with their angular factors."""

    a: Array
    b: Array
    k: Array
    factor: Array  # halved where a = b; zero in the rows that only pad


class Control(NamedTuple):
    """When an iteration stops."""

    tolerance: Scalar
    max_iterations: Array

    def only_if(self, wanted: Array) -> "Control":
        """No iterations for a case whose result is not wanted, lest it hold up its chunk."""
        return self._replace(max_iterations=jnp.where(wanted, self.max_iterations, 0))
