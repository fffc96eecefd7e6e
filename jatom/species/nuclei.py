"""The sizes of nuclei."""

import math
from functools import cache

from jatom.species.elements import mass_number

BOHR_IN_FM = 52917.7249
FERMI_A = 2.3 / (4 * math.log(3))
"""The width of a Fermi distribution's edge, in fm, for a skin of 2.3 fm."""
SMALLEST_FERMI = math.sqrt(7 / 5) * math.pi * FERMI_A
"""The rms radius at which its half-density radius is 0."""
_TABULATED = {60: 144, 66: 162, 67: 162, 68: 168, 106: 263, 107: 262, 108: 265, 109: 266}


def radius_per_fm(kind: str) -> float:
    """Return the radius in bohr of the surface, or else a uniform sphere, of rms radius 1 fm."""
    return (1 if kind == "surface" else math.sqrt(5 / 3)) / BOHR_IN_FM


def nuclear_radius(Z: int, kind: str, nucleons: float | None, rms: float | None) -> float:
    """Return the nuclear radius in bohr, as `radius_per_fm` defines it.

    Gaussian and Fermi nuclei are Visscher and Dyall's, At. Data Nucl. Data Tables 67, 207 (1997).
    """
    if kind == "point":
        return 0.0
    if rms is None and kind in ("uniform", "surface"):  # R = 1.2 A^(1/3) fm
        return 1.2 * (nucleons or mass_number(Z)) ** (1 / 3) / 52917.721
    if rms is None:
        root = (nucleons or _isotope(Z)) ** (1 / 3)
        rms = 0.836 * root + 0.570
        if kind == "fermi" and root**3 < 4.99:  # too small for the formula
            half = (2.2291e-5 * root - 0.90676e-5) * BOHR_IN_FM
            rms = math.sqrt(0.6 * half**2 + SMALLEST_FERMI**2)
    return rms * radius_per_fm(kind)


@cache
def _isotope(Z: int) -> int:
    """Return the mass number of the most abundant isotope, or of the one in the reference table."""
    import periodictable

    commonest = max(periodictable.elements[Z], key=lambda isotope: isotope.abundance)
    return _TABULATED.get(Z, commonest.isotope if commonest.abundance else mass_number(Z))
