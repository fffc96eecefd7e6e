"""Each model against its paper, and users' own."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from jatom import B88, HX, KSXC, PBE, Atom, Hartree, Lindgren, XAlpha, XAlphaBeta, solve

ARGON_3D = Atom("Ar", config="[Ne] 3s2 3p5 3d")


def test_slater_and_kohn_sham_energies_of_hermans_table():
    # Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969), Table I, in rydberg.
    energy = 2 * solve("Ar,Cu+,Kr", XAlpha([[1], [2 / 3]])).energy_hf
    assert_allclose(-energy, [[1053.36, 3276.94, 5503.48], [1053.59, 3277.34, 5504.02]], atol=0.02)


def test_xalphabeta_is_hermans_formula_of_the_differenced_density():
    solution = solve("Ne", XAlphaBeta(alpha=0.7, beta=0.004, beta0=0.003))
    r, sigma = np.asarray(solution.r), np.asarray(solution.radial_density)
    assert solution.energy_functional is None
    for i in range(60, 150, 10):
        near = slice(i - 6, i + 7)
        log_rho = np.log(sigma / (4 * np.pi * r**2))
        of_log_r = np.polynomial.Polynomial.fit(np.log(r[near]), log_rho[near], 12)
        value, first, second = (of_log_r.deriv(m)(np.log(r[i])) for m in range(3))
        rho, slope = np.exp(value), first / r[i]
        laplacian = (second + first + first**2) / r[i] ** 2
        G = (4 / 3 * slope**2 - 2 * laplacian) / rho ** (2 / 3)
        G *= np.exp(-1.5 * 0.003 * slope**2 / rho ** (2 / 3))
        in_rydberg = (0.7 + 0.004 * G) * -6 * (3 * rho / (8 * np.pi)) ** (1 / 3)
        assert_allclose(2 * solution.exchange_potential[i], in_rydberg, rtol=1e-4)


def test_xalphabetas_damping_leaves_no_potential_in_the_far_tail():
    solution = solve("Na+,Ca+,Fe3+,Cu+,Kr", XAlphaBeta())
    assert solution.converged.all()
    r, sigma = np.asarray(solution.r), np.asarray(solution.radial_density)
    tail = (r > 1) & (sigma < 1e-30)
    assert tail.any(axis=1).all()
    assert_allclose(np.asarray(solution.exchange_potential)[tail], 0, atol=1e-7)


def test_learned_is_its_formula_of_the_differenced_density():
    solution = solve("Ne", m := jatom.Learned())
    r, sigma, n = np.asarray(solution.r), np.asarray(solution.radial_density), 11 ** (-1 / 3)
    for i in range(140, 300, 20):
        near = slice(i - 6, i + 7)
        log_rho = np.polynomial.Polynomial.fit(r[near], np.log(sigma / r**2 / 4 / np.pi)[near], 10)
        rho = np.exp(log_rho(r[i]))
        K = 2 * np.hypot(k := np.cbrt(3 * np.pi**2 * rho), m.k0)
        s, b = log_rho.deriv(1)(r[i]) / K, log_rho.deriv(2)(r[i]) / K**2
        F = m.alpha - (m.bend - m.few * n) * b / np.hypot(1 + s**2, b) + m.outer * n * k * r[i]
        F += m.steep / (1 + (m.s0 / s) ** 2) + m.core / (1 + (10 * r[i] / m.width) ** 2)
        assert_allclose(solution.exchange_potential[i], -1.5 * F * k / np.pi, rtol=1e-5)


def test_learned_halves_the_distance_of_xalphabeta_from_the_best_potential():
    # The optimised effective potential: Trushin and Görling, J. Chem. Phys. 159, 244109 (2023).
    best = np.array([-128.545415, -199.611580, -526.812217, -1777.834356])
    ours, his = (solve("Ne,Mg,Ar,Zn", x).energy_hf - best for x in (jatom.Learned(), XAlphaBeta()))
    assert ours.min() > 0 and ours.sum() < his.sum() / 2


def test_lindgren_reduces_to_xalpha_and_has_latters_tail():
    lindgren, xalpha = solve("Na+", Lindgren(C=0.7, n=1)), solve("Na+", XAlpha(0.7, latter=True))
    assert_allclose(lindgren.energy_hf, xalpha.energy_hf, 1e-11)
    assert_allclose(lindgren.energy_functional, xalpha.energy_functional, 1e-11)
    assert_allclose((lindgren.r * lindgren.potential)[-20:], -2, 1e-8)


@pytest.mark.parametrize(
    "model, total, eigenvalues",
    [(Hartree(), -1052.527, [-2.527, -1.440, -0.113]), (HX(), -1052.706, [-2.892, -1.781, -0.118])],
)
def test_cowans_excited_argon(model, total, eigenvalues):
    # Cowan, Phys. Rev. 163, 54 (1967), Table I, in rydberg.
    solution = solve(ARGON_3D, model)
    assert_allclose(2 * solution.energy_hf, total, atol=0.002, rtol=0)
    assert_allclose(2 * solution.eigenvalues[-3:], eigenvalues, atol=0.001)
    assert solution.potential.shape == solution.orbitals.shape


def test_hx_keeps_excited_d_orbitals_from_collapsing():
    # Cowan (1967), Sec. II: without f(r) the overlap reaches 0.4, and with it seldom 0.05.
    zinc = Atom("Zn", config="[Ar] 3d10 4s 4d")
    without, with_f = abs(solve(zinc, HX(k2=[0, 0.7])).overlaps[:, 5, 7])
    assert with_f < 0.05 < without


def test_ksxc_has_the_limits_of_wigner_and_of_gell_mann_and_brueckner():
    rs = np.array([1e-7, 1e4])
    correlation = KSXC().per_electron(rs, None) + 0.4581652932831429 / rs
    assert_allclose(correlation, [0.0311 * np.log(rs[0]) - 0.048, -0.44 / (rs[1] + 7.8)], 1e-5)
    # Tong and Sham, Phys. Rev. 144, 1 (1966), Table I, with their own interpolation.
    assert_allclose(2 * solve("Ne", KSXC()).energy_functional, -256.349, atol=0.05, rtol=0)


def test_gradient_functionals_of_neon():
    # Results of the programs HelFEM (PBE) and x2dhf (exchange only).
    pbe = solve("Ne", PBE(correlation=[1, 0])).energy_functional
    assert_allclose(pbe, [-128.8664277, -128.5201298], atol=1e-6, rtol=0)
    assert_allclose(solve("Ne", B88()).energy_functional, -128.5900928, atol=1e-6, rtol=0)


class Scaled(jatom.Functional):
    weights: dict

    def energy_density(self, rho, gradient):
        return self.weights["linear"].sum() * -0.75 * 1.5 * (3 / np.pi) ** (1 / 3) * rho ** (4 / 3)


def test_a_users_functional_with_a_pytree_of_parameters():
    own = solve("Ne,Ar", Scaled({"linear": np.array([0.3, 0.4])}))
    assert_allclose(own.energy_functional, solve("Ne,Ar", XAlpha(0.7)).energy_functional, 1e-11)


class Root(jatom.Model):
    x: float = 1

    def potential(self, density):
        return -jnp.sqrt(self.x) * density.rho ** (1 / 3)


def test_a_users_nan_is_reported_for_its_case_alone():
    solution = solve("He", Root([-1, 1]))
    assert list(solution.status) == ["not finite: the model gave NaN or infinity", "converged"]


def test_a_potential_of_the_wrong_shape_is_refused():
    class Constant(jatom.Model):
        def potential(self, density):
            return -1.0

    with pytest.raises(jatom.InputError, match="Constant.potential must return one value for each"):
        solve("He", Constant())
