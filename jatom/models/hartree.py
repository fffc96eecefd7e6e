"""Models in which each orbital has a potential of its own: the protocol, and Hartree's."""

from typing import NamedTuple

import jax.numpy as jnp

from jatom.errors import InputError
from jatom.models.base import Model
from jatom.radial.coulomb import hartree_potential
from jatom.radial.mesh import Lanes, Mesh, PerLane


class Shells(NamedTuple):
    """The orbitals that such a model is given."""

    mesh: Mesh
    n: PerLane
    l: PerLane
    occupations: PerLane
    P: Lanes
    energy: PerLane

    def radial_density(self) -> Lanes:
        return jnp.sum(self.occupations * self.P**2, axis=1, keepdims=True)

    def others(self) -> Lanes:
        """The radial density less one electron of each shell. An empty shell sees all of it."""
        return self.radial_density() - jnp.where(self.occupations > 0, self.P**2, 0.0)


class OrbitalDependent(Model):
    """A model with no common potential. It has the right tail by itself."""

    _is_term = False

    def __check_init__(self) -> None:
        if self.latter:
            name = type(self).__name__
            raise InputError(f"{name} takes no Latter tail: its potential has the right one")


class Hartree(OrbitalDependent):
    """Each electron moves in the electrostatic field of the others, with no exchange.

    Its orbitals are not orthogonal, so `energy_hf` can lie below the Hartree-Fock limit.

    >>> Hartree().latter
    False
    """

    def screening(self, shells: Shells) -> Lanes:
        """The whole potential of the electrons on each orbital."""
        return hartree_potential(shells.mesh, shells.others())
