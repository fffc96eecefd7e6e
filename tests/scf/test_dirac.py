"""The Dirac equation."""

import numpy as np
from numpy.testing import assert_allclose

from jatom import LDA, Atom, XAlpha, binding, solve

C = 137.0359895
BARE = XAlpha(alpha=0, latter=True)  # leaves one electron in the nuclear potential alone
SLATER = XAlpha(alpha=1, latter=True)


def sommerfeld(Z, n, kappa):
    gamma = np.sqrt(kappa**2 - (Z / C) ** 2)
    return C**2 * np.expm1(-np.log1p((Z / C / (n - abs(kappa) + gamma)) ** 2) / 2)


def test_hydrogen_like_levels_are_sommerfelds():
    Z = np.arange(1, 119)
    solution = solve([Atom(int(z), config="1s 2s0 2p0 3d0 4f0") for z in Z], BARE, dirac=True)
    assert solution.labels[0] == ["1s", "2s", "2p-", "2p+", "3d-", "3d+", "4f-", "4f+"]
    n, kappa = np.array([[1, 2, 2, 2, 3, 3, 4, 4], [-1, -1, 1, -2, 2, -3, 3, -4]])
    assert_allclose(solution.eigenvalues, sommerfeld(Z[:, None], n, kappa), rtol=1e-10, atol=1e-10)
    assert_allclose(solution.energy_hf, sommerfeld(Z, 1, -1), rtol=1e-10)
    assert_allclose(solution.virial_ratio, 2, atol=1e-6)


def test_rlda_matches_nist():
    # Kotochigova et al., Phys. Rev. A 55, 191 (1997).
    solution = solve("U", LDA(), dirac=True)
    assert_allclose(solution.energy_functional, -28001.132325, atol=2e-6, rtol=0)
    assert_allclose(solution.eigenvalues[0], -4223.419021, atol=5e-6, rtol=0)


def test_open_shells_tend_to_the_nonrelativistic_average():
    limit = solve("B,Fe,Eu", XAlpha(), dirac=True, c=1e8)
    assert_allclose(limit.energy_hf, solve("B,Fe,Eu", XAlpha()).energy_hf, atol=1e-7, rtol=0)


def test_lowest_j_first_is_the_explicit_configuration():
    filled = solve("O", SLATER, dirac=True, open_shells="lowest-j")
    explicit = solve(Atom("O", config="[He] 2s2 2p-2 2p+2"), SLATER, dirac=True)
    assert_allclose(filled.occupations, [2, 2, 2, 2])
    assert_allclose(filled.energy_hf, explicit.energy_hf, 1e-13)
    assert_allclose(solve("O", SLATER, dirac=True).occupations, [2, 2, 4 / 3, 8 / 3])
    # Rosén and Lindgren, Phys. Rev. 176, 114 (1968), Table II, whose totals for light atoms are
    # good to about 0.002 Ha.
    assert_allclose(filled.energy_hf, -74.7775, atol=0.002)


def test_binding_energies_of_krypton():
    # Rosén and Lindgren (1968), Table V: method A in Slater's potential, and method B.
    result = binding("Kr", SLATER, dirac=True)
    assert set(result.status) == {"converged"}
    assert_allclose(result.frozen[:4], [528.19, 71.02, 63.76, 61.78], atol=0.02)
    assert_allclose(result.relaxed[:4], [527.68, 71.05, 63.75, 61.77], atol=0.02)


def test_finite_nuclei_shift_levels_by_first_order_theory():
    # ΔE = (2π/3) Z ρ(0) ⟨r²⟩, with ⟨r²⟩ = 3R²/5 for the sphere and R² for the surface.
    Z, radius = 30, 1.2 * 64 ** (1 / 3) / 52917.721
    for nucleus, share in ("uniform", 0.6), ("surface", 1.0):
        level = solve("Zn29+", BARE, nucleus=nucleus, mass_number=64).eigenvalues[0]
        assert_allclose(level + Z**2 / 2, 2 / 3 * Z**4 * share * radius**2, rtol=0.01)
