"""`Asymptotic`, and the split of its study."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from experiments.random_cases import random_atom
from experiments.studies.asymptotic import split
from experiments.studies.learned import split as earlier
from jatom import Asymptotic, Atom, Grid, solve


def test_it_is_its_formula_of_the_differenced_density():
    solution, Z, N, z = solve("Mg+", m := Asymptotic()), 12, 11, 2
    radii, sigma = np.asarray(solution.r), np.asarray(solution.radial_density)
    for i in range(140, 320, 20):
        near, r = slice(i - 6, i + 7), radii[i]
        log = np.polynomial.Polynomial.fit(radii[near], np.log(sigma / radii**2)[near], 10)
        k, slope, bend = np.cbrt(0.75 * np.pi * np.exp(log(r))), log.deriv(1)(r), log.deriv(2)(r)
        s, b = slope / 2 / k, bend / np.hypot(4 + 4 * k**2 + slope**2, bend)
        u = 1 / (1 + (m.s0 / s) ** 2)
        F = (
            m.alpha
            + m.core / (1 + (Z * r / m.width) ** 2)
            + k * r * (m.outer * r + m.few / (N + 1))
        )
        F += m.steep * np.log(1 + s**2) / (1 + k**2 * r**2) + m.anion / np.hypot(1, z)
        F -= b * (m.bend / (1 + r**2) + m.thin * u / np.exp(k)) + m.cut * (1 - u) * r * np.tanh(z)
        F += np.log(N + 1) * (m.dilute / (1 + k**2) - m.many / (1 + k))
        F += m.ion * np.arcsinh(z) / (1 + k)
        w = np.exp(-r / np.exp(m.soft * (1 - u)))
        V = -1.5 * w * F * k / np.pi - (1 - w) / r
        assert_allclose(solution.exchange_potential[i], V, rtol=1e-5)


def test_its_tail_binds_the_rydberg_series():
    solution = solve(Atom("Na", "[Ne] 3s1 7i0"), Asymptotic())
    far = solution.r > 25
    assert_allclose((solution.r * solution.exchange_potential)[far], -1, rtol=1e-8)
    assert solution.eigenvalues[-1] == pytest.approx(-1 / 98, rel=1e-4)  # the level of hydrogen


def test_its_orbitals_and_highest_levels_are_near_the_exact_ones_of_test_atoms():
    # The optimised effective potential: Trushin and Görling, J. Chem. Phys. 159, 244109 (2023).
    best = np.array([-199.611580, -526.812217, -1777.834356])
    ours, his = (solve("Mg,Ar,Zn", x) for x in (Asymptotic(), jatom.XAlphaBeta()))
    assert np.all(ours.energy_hf > best)
    assert np.sum(ours.energy_hf - best) < np.sum(his.energy_hf - best) / 2
    # Hartree-Fock: Saito, At. Data Nucl. Data Tables 95, 836 (2009).
    assert_allclose(np.nanmax(ours.eigenvalues, axis=1), [-0.25305, -0.59102, -0.29251], rtol=0.15)


def test_it_binds_the_halides_and_no_second_extra_electron():
    found = solve("F-,Cl-,Br-,O2-", Asymptotic(), max_iterations=60)
    assert found.status.tolist() == ["converged"] * 3 + ["unbound: 2p"]


@pytest.mark.slow
def test_with_spin_each_sees_twice_its_density_and_the_atom_s_charge():
    plain, polarised = (solve("Ne,H,N", Asymptotic(), spin=spin) for spin in (False, True))
    assert_allclose(polarised.energy_hf[0], plain.energy_hf[0], rtol=0, atol=1e-8)
    assert_allclose(polarised.exchange_potential[1, 1], 0, atol=1e-7)  # hydrogen's empty spin
    # Unrestricted Hartree-Fock, by PySCF in a large even-tempered basis.
    assert 0 < polarised.energy_hf[2] + 54.4045483 < 0.01


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*seems to lack", "ignore::jatom.AccuracyWarning")
@pytest.mark.parametrize("dirac", [False, True])
def test_random_states_have_a_true_error(dirac):
    rng = np.random.default_rng([26, dirac])
    atoms = [random_atom(rng, heaviest=18) for _ in range(6)]
    found, fine = (
        solve(atoms, Asymptotic(), dirac=dirac, grid=x) for x in (None, Grid(points=3072))
    )
    assert np.all(abs(found.energy_hf - fine.energy_hf) <= found.error + fine.error)


def test_a_fitted_model_prints_its_parameters_as_numbers():
    fitted = jatom.fit("He", jatom.XAlpha()).model
    assert repr(fitted) == f"XAlpha(alpha={float(fitted.alpha)})"
    assert "alpha=0.5," in repr(Asymptotic(jnp.array(0.5)))


def test_the_test_cases_are_new():
    atoms, kinds = split.cases("test")
    seen = {(x.name, x.config) for part in earlier.PARTS for x in earlier.cases(part)[0]}
    drawn = {(atoms[i].name, atoms[i].config) for i in np.flatnonzero(kinds > 1)}
    assert len(drawn) > 50 and not drawn & seen
    assert not {x.Z for x in atoms} & {*split.elements("training"), *split.elements("validation")}
