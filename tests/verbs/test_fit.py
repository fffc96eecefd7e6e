"""Fitting."""

import dataclasses

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose

import jatom
from jatom import InputError, Lindgren, XAlpha, XAlphaBeta, fit, solve
from jatom.backend import programs


def energy_near(atoms, alpha, step=2e-3):
    return np.asarray(solve(atoms, XAlpha(np.add.outer([-step, 0, step], alpha))).energy_hf)


def test_hermans_optima():
    # Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969), Table I, with its errors.
    alpha, beta = fit("Ar,Cu+,Kr", XAlpha()), fit("Ar,Cu+,Kr", XAlphaBeta())
    assert np.all(
        abs(alpha.model.alpha - np.array([0.713, 0.738, 0.700])) <= np.array([5e-3, 8e-3, 5e-3])
    )
    assert_allclose(beta.model.beta, [0.004, 0.005, 0.005], atol=0.001)
    assert_allclose(-2 * beta.energy, [1053.62, 3277.39, 5504.08], atol=0.02, rtol=0)
    assert beta.names == ("beta",) and beta.model.alpha == 2 / 3


def test_each_atom_ends_at_its_own_minimum_in_a_handful_of_steps():
    result = fit("1-36", XAlpha())
    assert set(result.status) == {"converged"} and result.steps.max() <= 5
    below, at, above = energy_near("1-36", np.asarray(result.model.alpha))
    assert_allclose(result.energy, at, atol=1e-8, rtol=0)
    assert_allclose(result.curvature[:, 0, 0], (below - 2 * at + above) / 4e-6, rtol=0.01)
    assert_allclose((above - below) / 4e-3, 0, atol=2e-5)
    assert_allclose(result.path[:, 0, 0], 2 / 3)
    assert_allclose(result.path[:, -1], result.parameters)
    assert result[17].model.alpha == fit("Ar").model.alpha


def test_a_far_start_and_a_start_that_fails():
    result = fit("Ar,Ar,O2-", XAlpha([0.1, 2.5, 0.7]))
    assert list(result.status) == ["converged", "converged", "unbound: 2p"]
    assert_allclose(result.model.alpha[:2], fit("Ar").model.alpha, atol=3e-6)


def test_a_step_to_an_unbound_point_is_refused():
    # The chloride ion's energy keeps falling as α does, until its 3p electron is lost.
    result = fit("Cl-", XAlpha(1.0))
    assert not result.converged and result.status.startswith("no interior minimum")
    assert result.solution.converged and result.solution.eigenvalues.max() < 0
    assert result.gradient[0] > 0


def test_lindgrens_valley_and_the_flat_energy_of_hydrogen():
    # Rosén and Lindgren, Phys. Rev. 176, 114 (1968), Table I.
    result = fit("F,Na,Ar,Fe,Cu,H", Lindgren())
    assert_allclose(result.model.C[:5], [0.94, 0.82, 0.82, 0.79, 0.85], atol=0.01)
    assert list(result.status) == ["converged"] * 5 + [
        "no interior minimum: the criterion is flat here"
    ]
    assert_allclose(result.energy[5], -0.5, 1e-9)


def test_bounds_hold_and_the_step_limit_is_reported():
    result = fit("Ar,Kr", bounds={"alpha": (None, 0.705)})
    assert result.converged.all()
    assert_allclose(result.model.alpha, [0.705, fit("Kr").model.alpha], atol=2e-6)
    assert fit("Ar", max_steps=1).status == "not converged: step limit reached"


@pytest.mark.slow
def test_schwarzs_two_definitions_of_alpha():
    # Schwarz, Phys. Rev. B 5, 2466 (1972), Table I.
    assert_allclose(fit("He,Ar", criterion="virial").model.alpha, [0.77236, 0.72131], atol=2e-5)
    matched = fit("He,Ar", criterion="match-hf", compare_hf=True)
    assert_allclose(matched.model.alpha, [0.77298, 0.72177], atol=2e-5)
    assert_allclose(matched.energy_above_hf[1], matched.energy[1] + 526.817512803, atol=1e-7)


def test_a_shared_fit_minimises_the_weighted_sum():
    weights = np.array([3.0, 1.0])
    result = fit("Ne,Ar", shared=True, weights=weights)
    assert result.status == "converged" and result.energy.shape == (2,)
    faint = fit("Ne,Ar", shared=True, weights=1e-16 * weights)
    assert faint.converged and faint.model.alpha == pytest.approx(float(result.model.alpha))
    below, at, above = energy_near("Ne,Ar", [float(result.model.alpha)]) @ weights
    assert_allclose([result.objective, (above - below) / 4e-3], [at, 0], atol=2e-5, rtol=0)


@pytest.mark.slow
def test_an_objective_of_the_users_under_jit():
    def miss(solution, target):
        return (solution.eigenvalues[-1] - target) ** 2

    targets = solve("Ne,F", XAlpha([0.9, 0.8])).eigenvalues[:, -1]
    fitted = jax.jit(lambda targets: fit("Ne,F", criterion=miss, data=targets))(targets)
    assert_allclose(fitted.model.alpha, [0.9, 0.8], atol=1e-5)


@pytest.mark.slow
def test_each_atom_of_one_program_shows_a_criterion_its_own_orbitals(either_path):
    def miss(solution, target):
        return (solution.eigenvalues[-1] - target) ** 2 + 0 * solution.eigenvalues.sum()

    best = {"He": 0.9, "Be": 0.8, "Ne": 0.75, "Ar": 0.7}
    targets = np.array([solve(atom, XAlpha(alpha)).eigenvalues[-1] for atom, alpha in best.items()])
    before = set(programs._programs)
    fitted = fit(list(best), criterion=miss, data=targets)
    assert len(set(programs._programs) - before) == 1
    assert_allclose(fitted.model.alpha, list(best.values()), atol=1e-5)


def test_a_criterion_need_not_be_hashable():
    @dataclasses.dataclass
    class Miss:
        target: float

        def __call__(self, solution):
            return (solution.eigenvalues[0] - self.target) ** 2

    fitted = fit("He", criterion=Miss(float(solve("He", XAlpha(0.9)).eigenvalues[0])))
    assert fitted.model.alpha == pytest.approx(0.9, abs=1e-5)


@pytest.mark.parametrize(
    "optimizer",
    [optax.adam(1e-2), pytest.param(optax.lbfgs(), marks=pytest.mark.slow)],
    ids=["adam", "lbfgs"],
)
def test_optax_optimisers_reach_the_same_minimum(optimizer):
    result = fit("He,Ar", optimizer=optimizer)
    assert result.converged.all()
    assert_allclose(result.model.alpha, fit("He,Ar").model.alpha, atol=1e-4)


def test_the_best_local_potential_is_the_optimised_effective_one():
    # Trushin and Görling, J. Chem. Phys. 159, 244109 (2023).
    result = fit("Be,Ne", jatom.Spline())
    assert result.converged.all()
    assert_allclose(result.energy, [-14.572433, -128.545415], atol=1e-4, rtol=0)
    assert_allclose(solve("Ne", result[1].model).energy_hf, result.energy[1], atol=1e-8, rtol=0)


@pytest.mark.parametrize(
    "call, named",
    [
        (lambda: fit("Ar", free="gamma"), "gamma"),
        (lambda: fit("Ar", jatom.LDA()), "LDA has no free parameter"),
        (lambda: fit("Ar", criterion="best"), "best"),
        (lambda: fit("Ar", criterion="match-hf", scalar_relativistic=True), "scalar_relativistic"),
        (lambda: fit("Ar", bounds={"alpha": (0.8, 0.9)}), "starts outside"),
        (lambda: fit("Ar", XAlphaBeta(), bounds={"alpha": (0, 1)}), "not free"),
        (lambda: fit("Ne,Ar", shared=True, weights=[1]), "weights"),
        (lambda: fit("Ar", optimizer="adam"), "adam"),
        (lambda: fit("Ne,Ar", shared=True, batch_size=1), "needs an optimizer"),
        (lambda: fit("Ne,Ar", validation="Kr"), "needs a shared fit"),
        (lambda: jax.jit(lambda: fit("Ar", checkpoint="saved"))(), "checkpoint under jit"),
    ],
)
def test_bad_requests_are_refused_by_name(call, named):
    with pytest.raises(InputError, match=named):
        call()


def test_minimising_non_orthogonal_orbitals_warns():
    with pytest.warns(UserWarning, match="not orthogonal"), pytest.raises(InputError):
        fit("Ar", jatom.HX(), max_steps=-1)


def scaled_miss(solution, k):
    return k * (solution.eigenvalues[-1] + 0.6) ** 2


@pytest.mark.parametrize(
    "optimizer",
    [
        None,
        pytest.param(optax.adam(1e-2), marks=pytest.mark.slow),
        pytest.param(optax.contrib.sophia(1e-2, weight_decay=0.0), marks=pytest.mark.exhaustive),
    ],
    ids=["newton", "adam", "sophia"],
)
def test_the_criterions_scale_does_not_matter(optimizer):
    k = np.array([1e-200, 1e-16, 1e-12, 1.0, 1e12])
    result = fit(["Ne"] * len(k), criterion=scaled_miss, data=k, optimizer=optimizer)
    assert result.converged.all()
    assert_allclose(solve("Ne", result.model).eigenvalues[:, -1], -0.6, atol=3e-6)
    assert_allclose(result.curvature[:, 0, 0] / k, result.curvature[3, 0, 0], rtol=0.01)


@pytest.mark.slow
def test_a_faint_criterion_of_many_parameters():
    result = fit("Ne", jatom.Spline(), criterion=lambda solution: 1e-8 * solution.energy_hf)
    assert result.converged and result.energy == pytest.approx(-128.545415, abs=2e-6)
