"""Hartree-Fock."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jatom import Atom, HartreeFock, Lindgren, XAlpha, XAlphaBeta, solve


def test_totals_and_orbitals_are_at_the_limit():
    # Saito, At. Data Nucl. Data Tables 95, 836 (2009); H⁻, Li⁻ and Cl⁻ from Lehtola, Int. J.
    # Quantum Chem. 119, e25945 (2019).
    solution = solve("He,Li,Be,H-,Li-,Cl-", HartreeFock())
    totals = [
        -2.86167999561,
        -7.43272693073,
        -14.5730231683,
        -0.487929734,
        -7.428232061,
        -459.576925268,
    ]
    assert_allclose(solution.energy_hf, totals, atol=2e-8, rtol=0)
    assert_allclose(solution.energy_functional, totals, atol=2e-8, rtol=0)
    assert_allclose(solution.virial_ratio, 2, atol=1e-7)
    assert_allclose(solution[1].eigenvalues, [-2.477741, -0.196323], atol=1e-6)
    assert_allclose(solution.moment(2)[1, :2], [0.446803, 17.738462], atol=2e-6)


def test_excited_and_open_configurations_are_stationary_and_orthonormal():
    cases = [
        Atom("Ga", config="[Ar] 3d10 4s2 4d"),
        Atom("Ni+", config="[Ar] 3d8 4d"),
        Atom("He", config="1s 2s"),
        Atom("Ar", config="1s 2s2 2p6 3s2 3p6 4p"),
        Atom("Fe", config="[Ar] 3d6.5 4s1.5"),
    ]
    solution = solve(cases, HartreeFock())
    assert solution.converged.all()
    assert_allclose(solution.virial_ratio, 2, atol=1e-7)
    assert_allclose(solution.eigenvalues, solution.one_electron_energies, atol=1e-7)
    assert_allclose(solution.overlaps[0], np.eye(8), atol=1e-8)


def test_no_common_potential_lies_below_it():
    limit = solve("1-36", HartreeFock()).energy_hf
    for model in XAlpha(0.72), XAlphaBeta(beta=0.004), Lindgren():
        assert np.all(solve("1-36", model).energy_hf >= limit - 1e-9)


@pytest.mark.slow
def test_derivatives_in_the_nuclear_charge():
    lithium = Atom("Li")

    def quantities(Z):
        solution = solve(lithium.replace(Z=Z), HartreeFock())
        return solution.energy_hf, solution.eigenvalues[-1]

    energy, eigenvalue = jax.jacrev(quantities)(3.0)
    solution = solve(lithium, HartreeFock())
    assert_allclose(energy, -solution.occupations @ solution.moment(-1), rtol=1e-7)
    assert_allclose(eigenvalue, (quantities(3.001)[1] - quantities(2.999)[1]) / 0.002, rtol=1e-5)
