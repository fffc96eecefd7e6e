"""Hartree's method."""

from jatom.models.shells import PerOrbital


class Hartree(PerOrbital):
    """Hartree's method: each electron moves in the electrostatic field of the others.

        V_a(r) = ∫ [σ(r') - P_a(r')²] / max(r, r') dr'

    σ = 4πr²ρ is the radial density, and P_a is the electron's own radial orbital. There is no
    exchange. It is the scheme H of Cowan, Phys. Rev. 163, 54 (1967). Its orbitals are not
    orthogonal, so `energy_hf` can lie below the Hartree-Fock limit.

    >>> round(float(solve("He", Hartree()).energy_hf), 6)  # for 1s², it is Hartree-Fock
    -2.86168
    """
