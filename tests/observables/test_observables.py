"""What is computed from a solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from jatom import HX, Atom, XAlpha, XAlphaBeta, binding, fit, sensitivity, solve, transition

C = 137.0359895


def test_hydrogen_in_closed_form():
    s = solve([Atom("H"), Atom("H", config="2p")], HX())
    r = np.asarray(s.r[0])
    assert_allclose(s.orbitals[0, 0], 2 * r * np.exp(-r), atol=1e-8)
    assert_allclose(np.sum(s.weights * s.radial_density, axis=1), 1, 1e-12)
    for power, exact in {
        -2: [2, 1 / 12],
        -1: [1, 1 / 4],
        1: [1.5, 5],
        2: [3, 30],
        -3: [np.inf, 1 / 24],
    }.items():
        assert_allclose(s.moment(power)[:, 0], exact, 1e-6)
    assert_allclose(s.slater_f(2)[1], [[45 / 512]], 1e-8)
    assert_allclose(s.slater_g(0)[0], [[5 / 8]], 1e-8)
    assert_allclose(C**2 * s.mass_velocity[:, 0], [-5 / 8, -7 / 384], 1e-5)
    assert_allclose(C**2 * s.darwin[:, 0], [1 / 2, 0], atol=1e-5)
    assert_allclose(C**2 * s.spin_orbit[:, 0], [0, 1 / 48], 1e-6)
    assert_allclose(s.energy_correlation, 0, atol=1e-9)
    assert_allclose(s.susceptibility[0], -2.376e-6, 1e-3)

    points = np.array([0, 0.2, 1, 3, 10])
    k = 4 * np.pi * 0.529177210903 * points
    assert_allclose(s.scattering_factor(points)[0], 1 / (1 + k**2 / 4) ** 2, atol=1e-7)


def test_argon_integrals_of_cowan_and_others():
    # Cowan, Larson, Liberman, Mann and Waber, Phys. Rev. 144, 5 (1966), column HFS', in rydberg.
    # Its integrals carry the error of its mesh, about a part in a thousand.
    s = solve("Ar", XAlpha())
    assert_allclose(2 * s.core_energies, [-323.688, -77.426, -76.162, -27.226, -23.617], atol=0.005)
    assert_allclose(2 * s.one_electron_energies[2:], [-19.215, -2.584, -1.207], atol=0.003)
    assert_allclose(2 * s.slater_f(2)[2, [2, 4]], [2.256, 0.248], rtol=2e-3)
    assert_allclose(2 * s.slater_g(1)[3, 4], 0.759, atol=0.001)
    assert_allclose(s.overlaps, np.eye(5), atol=1e-8)


def test_cowans_corrections_and_ionisation_energy():
    # Cowan, Phys. Rev. 163, 54 (1967), Tables III and V, in rydberg.
    result = transition("Ar", [Atom("Ar", config="[Ne] 3s2 3p5 4s"), Atom("Ar+")], HX())
    assert_allclose(2 * result.initial.energy_relativistic, -3.732, atol=0.004)
    assert_allclose(2 * result.initial.energy_correlation, -1.353, atol=0.002)
    assert_allclose(2 * result.total, [0.845, 1.156], atol=0.002)
    assert list(result.status) == ["converged"] * 2
    with pytest.raises(jatom.InputError, match="same elements"):
        transition("Ar", "K+")


def test_binding_is_the_difference_of_two_solutions():
    result = binding([Atom("Ne"), Atom("H"), Atom("Li", config="1s2 2s0.5")])
    hole = solve(Atom("Ne", config="1s2 2s 2p6")).energy_hf - solve("Ne").energy_hf
    assert_allclose(result.relaxed[0, 1], hole, atol=1e-9)
    assert_allclose([result.frozen[1, 0], result.relaxed[1, 0]], -solve("H").energy_hf)
    assert list(result.status[2]) == ["converged", "less than one electron", ""]
    assert np.isnan(result.relaxed[2, 1])


@pytest.mark.slow
def test_sensitivity_at_a_joint_optimum():
    free, neon = ("alpha", "beta"), Atom("Ne")
    options = {"optimum": True, "free": free, "within": 1e-5, "accuracy": 1e-3}
    result = sensitivity("Ne,Li", XAlphaBeta(), **options)
    optimum, best = result.optimum, result.optimum.fit[0].model

    def slope(f, h):
        return (np.asarray(f(h)) - np.asarray(f(-h))) / (2 * h)

    by_z = slope(lambda h: solve(neon.replace(Z=10 + h), best).eigenvalues, 1e-3)
    assert_allclose(result.jacobian["eigenvalues"]["Z"][0], by_z, 1e-5)
    by_2p = slope(lambda h: solve(neon.replace(occupations=[2, 2, 6 + h]), best).moment(2), 1e-3)
    assert_allclose(result.jacobian["moments"]["occupations"][0, 2, :, 2], by_2p, 1e-4, 1e-8)
    assert np.isnan(result.jacobian["energy_hf"]["occupations"][1, 2])

    moved = slope(lambda h: fit(neon.replace(Z=10 + h), XAlphaBeta(), free=free).parameters, 0.02)
    assert_allclose(optimum.shift["Z"][0], moved, rtol=0.01)
    moved = slope(lambda h: fit(neon, XAlphaBeta(beta0=0.005 + h), free=free).parameters, 1e-4)
    assert_allclose(optimum.shift["beta0"][0], moved, rtol=0.01)

    assert_allclose(optimum.hessian, optimum.fit.curvature, rtol=0.01)
    edge = XAlphaBeta(alpha=best.alpha + optimum.half_widths[0, 0])
    assert_allclose(fit(neon, edge).energy - optimum.fit.energy[0], 1e-5, rtol=0.05)
    soft = np.asarray(optimum.soft_direction[0])
    assert_allclose(optimum.hessian[0] @ soft, optimum.soft_curvature[0] * soft, 1e-6)
