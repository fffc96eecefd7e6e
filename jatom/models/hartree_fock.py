"""Hartree-Fock, as a model to choose."""

from jatom.models.hartree import OrbitalDependent


class HartreeFock(OrbitalDependent):
    """Configuration-average Hartree-Fock, with exact exchange; under `dirac`, Dirac-Fock.

    Its orbitals make `energy_hf` stationary, so that is its `energy_functional` too.

    >>> HartreeFock().latter
    False
    """

    def _is_nonlocal(self) -> bool:
        return True
