"""The contract of a part of a determinant's energy."""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp

from jatom.radial.mesh import Components
from jatom.scf.energy.part import Part
from jatom.scf.nonspherical.waves import Basis, Waves
from jatom.scf.system import System

Linear = Callable[[Waves], Waves]


class Use(NamedTuple):
    """What a Hessian is wanted for."""

    only_induced: bool  # the old operator on the change is left out
    is_repeated: bool  # it will be applied many times, and never differentiated


class WavePart(Part):
    """A part whose `psi` holds one array of partial waves. Every used lane is occupied."""

    basis: Basis

    def gradient(self, system: System, waves: Waves) -> Waves:
        return jax.grad(lambda waves: self.energy(system, (waves,)))(waves)

    def operator(self, system: System, psi: Components) -> Components:
        w = jnp.where(system.used, system.occupations, 1.0)
        return (self.gradient(system, *psi) * (0.5 / (system.mesh.dr * w))[:, None],)

    def hessian(self, system: System, waves: Waves, odd: Self, use: Use) -> Linear:
        """Return the function that gives the change of `gradient` for a change of the orbitals.

        That change breaks one mirror, and `odd` is this part on its basis. The result is the old
        operator on the change, and the operator's change.
        """
        raise NotImplementedError
