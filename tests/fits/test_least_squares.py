"""Gauss-Newton fits, their ridge and their errors, against SciPy, differences and real refits."""

import json
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import jatom
from experiments.legendre import Legendre
from jatom import B88, HartreeFock, InputError, XAlpha, fit, solve
from jatom.cli import main
from jatom.fits.members import SumOverMembers
from jatom.optimise.linearised import Linearised
from jatom.runs.checkpoint import Checkpoint

slow = pytest.mark.slow
ATOMS = "He,Li+,Be,B+,Ne"
TOTALS = np.array([-2.9037, -7.2799, -14.6674, -24.3489, -128.9376])
WEIGHTS = np.array([4.0, 2.0, 1.0, 1.0, 0.1])


def training(atoms=ATOMS, data=TOTALS, weights=WEIGHTS, model=None, **more):
    model = Legendre(np.array([1.4, 0.4])) if model is None else model
    return fit(atoms, model, criterion="total", data=data, weights=weights, shared=True, **more)


@pytest.fixture(scope="module")
def trained():
    return training()


def residuals(x):
    return np.sqrt(WEIGHTS) * (solve(ATOMS, Legendre(np.array(x))).energy_functional - TOTALS)


@slow
def test_the_optimum_the_jacobian_and_the_covariance_are_scipys(trained):
    found = least_squares(
        residuals, trained.parameters + 0.01, "3-point", diff_step=1e-4, xtol=1e-9
    )
    assert trained.converged and trained.steps <= 5
    assert_allclose(trained.parameters, found.x, atol=3e-6)
    assert_allclose(trained.jacobian[:, 0], found.jac, rtol=1e-5)
    covariance = np.linalg.inv(found.jac.T @ found.jac) * 2 * found.cost / (5 - 2)
    assert_allclose(trained.covariance, covariance, rtol=1e-3)
    assert_allclose(trained.curvature, 2 * found.jac.T @ found.jac, rtol=1e-2)
    assert not trained.undetermined


@slow
def test_influence_and_cross_validation_foretell_a_refit(trained):
    others = training(weights=WEIGHTS * [1, 1, 0, 1, 1])
    assert_allclose(trained.influence[2], others.parameters - trained.parameters, rtol=0.03)
    assert trained.cross_validation[2, 0] == pytest.approx(
        float(others.residuals["total"][2]), rel=0.01
    )
    assert_allclose(pickle.loads(pickle.dumps(others)).standard_errors, others.standard_errors)


@slow
def test_an_ensemble_of_arrays_gives_a_prediction_its_error_bar(trained):
    ensemble = trained.ensemble(2000, seed=1)
    assert_allclose(np.cov(np.asarray(ensemble.coefficients).T), trained.covariance, rtol=0.1)
    few = trained.ensemble(3)
    found = solve("He,Be", few)
    alone = solve("Be", Legendre(few.coefficients[2]))
    assert found.energy_functional[2, 1] == pytest.approx(float(alone.energy_functional), abs=1e-9)
    report = jatom.assess(few, atoms="He", measures="total,ionisation")
    expected = np.std(found.energy_functional[:, 0], ddof=1)
    assert report.spread["total"]["He"] == pytest.approx(float(expected), rel=0.01)
    with pytest.raises(InputError, match="ensemble of arrays"):
        fit("He", few)


@slow
def test_files_and_the_figure_hold_the_errors(trained, tmp_path):
    for suffix in "nc", "csv", "json":
        jatom.save(trained, path := tmp_path / f"fit.{suffix}")
        table = jatom.load(path)
        assert_allclose(table.standard_error, trained.standard_errors)
        assert_allclose(table.cross_validation, trained.cross_validation)
    *_, functional = jatom.plot(trained).axes
    assert functional.lines[0].get_ydata()[0] == pytest.approx(1.0) and functional.collections


def linear_fit(J, y, ridge=0.0, box=(-np.inf, np.inf)):
    count = J.shape[1]
    x = np.linalg.pinv(J.T @ J + ridge * np.eye(count)) @ J.T @ y
    r, limits = (J @ x - y)[:, None], np.broadcast_to(np.reshape(box, (2, -1)), (2, count))
    given = x, np.zeros(count), ridge, np.ones(count), limits, 2 * r * J, None
    return Linearised(*given, r, J[:, None], len(y))


def test_error_bars_cover_the_truth_as_often_as_students_t_says():
    rng = np.random.default_rng(36)
    J, truth = rng.normal(size=(13, 3)), np.array([1.0, -2.0, 0.5])
    fits = [linear_fit(J, J @ truth + 0.1 * rng.normal(size=13)) for _ in range(1000)]
    covered = np.mean([abs(x.x - truth) < np.sqrt(np.diag(x.covariance)) for x in fits])
    assert covered == pytest.approx(0.659, abs=0.03)  # for ten degrees of freedom


@slow
def test_they_do_so_for_atoms_too():
    """The data are those of a known β, with noise. Four degrees of freedom cover 62.6 %."""
    options, rng = {"orbitals": HartreeFock()}, np.random.default_rng(36)
    exact = solve(ATOMS, B88(0.004), **options).energy_functional
    each = (exact + 0.01 * rng.normal(size=5) / np.sqrt(WEIGHTS) for _ in range(40))
    fits = [training(data=data, model=B88(), **options) for data in each]
    covered = np.mean([abs(x.parameters[0] - 0.004) < x.standard_errors[0] for x in fits])
    assert covered == pytest.approx(0.626, abs=0.16)


def test_a_flat_direction_or_a_bound_leaves_the_others_their_errors():
    rng = np.random.default_rng(1)
    J, y = rng.normal(size=(9, 2)), rng.normal(size=9)
    whole, doubled = linear_fit(J, y), linear_fit(J[:, [0, 1, 1]], y)
    assert doubled.is_unfixed.tolist() == [False, True, True]
    assert doubled.covariance[0, 0] == pytest.approx(whole.covariance[0, 0])
    held = linear_fit(J, y, box=[[-np.inf, whole.x[1]], [np.inf, np.inf]])
    misfit = np.sum(whole.residuals**2) / 8
    assert np.isnan(held.covariance[1, 1])
    assert held.covariance[0, 0] == pytest.approx(misfit / (J[:, 0] @ J[:, 0]))


def test_the_best_ridge_is_that_of_real_refits():
    rng = np.random.default_rng(2)
    J = rng.normal(size=(10, 6))
    y = J @ (0.3 * rng.normal(size=6)) + 0.5 * rng.normal(size=10)

    def loss(ridge):
        rests = (linear_fit(np.delete(J, i, 0), np.delete(y, i), ridge).x for i in range(10))
        return sum((J[i] @ x - y[i]) ** 2 for i, x in enumerate(rests))

    assert linear_fit(J, y, 0.7).best_ridge() == pytest.approx(
        min(10 ** np.arange(-4, 2.1, 0.5), key=loss)
    )


@slow
@pytest.mark.parametrize(
    "more",
    [{}, {"optimizer": "newton"}, {"optimizer": optax.lbfgs()}, {"shared": False}],
    ids=["gauss-newton", "newton", "lbfgs", "separate"],
)
def test_a_ridge_balances_the_gradient(more):
    options = {"criterion": "total", "ridge": 3.0, "shared": True} | more
    found = fit("He", XAlpha(0.7), **options)
    alpha = float(found.model.alpha)
    below, here, above = solve("He", XAlpha(alpha + np.array([-1e-4, 0, 1e-4]))).energy_functional
    miss = here + 2.903724377
    assert found.converged and found.objective == pytest.approx(
        float(miss**2) + 3 * (alpha - 0.7) ** 2
    )
    assert miss * (above - below) / 2e-4 == pytest.approx(-3 * (alpha - 0.7), rel=1e-4)


@slow
def test_the_optimum_with_a_ridge_is_differentiable_and_sensitivity_agrees():
    options = {"criterion": "total", "data": TOTALS[:2], "shared": True, "ridge": 0.5}

    def best(Z):
        return fit([jatom.Atom("He").replace(Z=Z), "Li+"], XAlpha(), **options).parameters[0]

    expected = (best(2.001) - best(1.999)) / 0.002
    assert jax.grad(best)(2.0) == pytest.approx(float(expected), rel=1e-3)
    optimum = jatom.sensitivity("He,Li+", XAlpha(), optimum=True, **options).optimum
    assert optimum.shift["Z"][0, 0] == pytest.approx(float(expected), rel=1e-3)
    assert_allclose(optimum.hessian, optimum.fit.curvature, rtol=1e-3)


@slow
def test_cross_validation_chooses_a_ridge_and_the_energy_has_influences():
    chosen = training(ridge="auto")
    assert chosen.converged and chosen.ridge > 0
    assert_allclose(chosen.parameters, training(ridge=chosen.ridge).parameters, atol=1e-5)
    whole, rest = (fit(x, XAlpha(), shared=True) for x in ("He,Be,Ne", "Be,Ne"))
    assert_allclose(whole.influence[0], rest.parameters - whole.parameters, rtol=0.03)
    with pytest.raises(InputError, match="needs a criterion that is a sum of squares"):
        _ = whole.covariance


@slow
def test_gaps_in_the_data_are_left_out_and_reported():
    def levels(solution, wanted):
        return solution.eigenvalues / wanted[: len(solution.eigenvalues)] - 1

    wanted = np.array([[-0.9, np.nan], [np.nan, -0.3]])
    found = fit("He,Be", XAlpha(), criterion=levels, data=wanted, shared=True)
    each = solve("He,Be", found.model).eigenvalues
    assert found.converged and found.missing == {"custom": ["He", "Be"]}
    assert found.objective == pytest.approx(float(np.nansum((each / wanted - 1) ** 2)))

    both = {"criterion": {"ionisation": 1, "total": 1}, "shared": True, "spin": True}
    with pytest.raises(InputError, match="no exact total of K"):
        fit("Li,K", XAlpha(), **both)
    found = fit("Li,K", XAlpha(), allow_missing=True, **both)
    assert found.converged and "total leaves out K" in found.note
    assert np.isnan(found.residuals["total"]).tolist() == [False, True]
    assert found.objective == pytest.approx(
        float(np.nansum(np.square([*found.residuals.values()])))
    )


@slow
def test_a_broken_run_resumes(tmp_path, monkeypatch, trained):
    save, left = Checkpoint.save, iter(range(2))
    monkeypatch.setattr(Checkpoint, "save", lambda *x: save(*x) if next(left, 9) < 9 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        training(checkpoint=tmp_path)
    monkeypatch.undo()
    assert_allclose(training(checkpoint=tmp_path).parameters, trained.parameters, atol=1e-12)
    with pytest.raises(InputError, match="ridge was not set"):
        training(checkpoint=tmp_path, ridge=1.0)


@slow
def test_optax_measures_no_curvature_until_it_is_read(monkeypatch):
    calls, total = [], SumOverMembers.total
    monkeypatch.setattr(SumOverMembers, "total", lambda *x, **k: calls.append(1) or total(*x, **k))
    model = Legendre(np.array([1.4, 0.4, 0, 0, 0]))
    found = training("He", TOTALS[:1], None, model, optimizer=optax.sgd(1e-3), max_steps=2)
    assert len(calls) <= 4 and "curvature" not in jatom.to_dataset(found)
    J = found.jacobian.ravel()
    assert found.curvature[0, 0] == pytest.approx(2 * J[0] ** 2, rel=0.05)


@pytest.mark.parametrize("model", [XAlpha, pytest.param(jatom.PBE0, marks=slow)])
def test_a_stationary_energy_solves_no_response_and_has_exact_second_derivatives(model):
    def energy(x):
        return solve("He", model(x)).energy_functional

    loops = [str(jax.make_jaxpr(f)(0.3)).count("while[") for f in (energy, jax.grad(energy))]
    assert loops[0] == loops[1]
    below, here, above = energy(jnp.array([0.299, 0.3, 0.301]))
    assert jax.grad(energy)(0.3) == pytest.approx(float(above - below) / 0.002, rel=1e-6)
    if model is not XAlpha:
        assert jax.hessian(energy)(0.3) == pytest.approx(
            float(above + below - 2 * here) / 1e-6, rel=1e-2
        )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (jatom.PBE, {"dirac": True, "data": [0.4]}),
        pytest.param(jatom.PBE0, {"spherical": False, "accuracy": 1e-3}, marks=slow),
    ],
)
def test_a_jacobian_from_fixed_orbitals_is_that_of_finite_differences(model, options):
    found = fit("C", model(), criterion="ionisation", shared=True, max_steps=0, **options)
    options = {name: x for name, x in options.items() if name != "data"}
    mu = model().mu + np.array([[-1e-3], [1e-3]])
    below, above = np.diff(solve("C,C+", model(mu=mu), **options).energy_functional).ravel()
    assert found.jacobian.item() == pytest.approx((above - below) / 2e-3, rel=1e-4)


@slow
def test_beckes_beta_from_hartree_fock_orbitals():
    found = fit(
        "He,Ne,Ar,Kr,Xe,Rn", B88(), criterion="match-hf", shared=True, orbitals=HartreeFock()
    )
    assert found.model.beta == pytest.approx(0.00421, abs=5e-6)
    # Becke, Phys. Rev. A 38, 3098 (1988), has the exchange energies -1.025 and -12.14.
    on_fixed = solve("He,Ne", B88(), orbitals=HartreeFock())
    assert_allclose(on_fixed.energy_xc, [-1.025, -12.14], rtol=5e-4)


@slow
@pytest.mark.parametrize("options", [{"spin": True}, {"spherical": False}])
def test_a_model_on_its_own_orbitals_has_its_own_energy_and_a_gga_gets_an_anion(options):
    own, fixed = (solve("B", jatom.PBE0(), orbitals=x, **options) for x in (None, jatom.PBE0()))
    assert fixed.energy_functional == pytest.approx(float(own.energy_functional), abs=1e-9)
    affinity = jatom.transition("H-", "H", jatom.PBE(), orbitals=HartreeFock(), **options)
    assert 27.2114 * affinity.energy_functional == pytest.approx(0.75, abs=0.2)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"ridge": -1.0}, "ridge = -1"),
        ({"ridge": "auto"}, "needs a shared fit"),
        ({"optimizer": "gauss-newton"}, "needs a sum of squares"),
        ({"optimizer": "simplex"}, "'newton' or 'gauss-newton'"),
        ({"orbitals": HartreeFock()}, "a fit of energy with orbitals"),
        ({"orbitals": "hf"}, "orbitals must be a model"),
        ({"orbitals": HartreeFock(), "dirac": True}, "orbitals with dirac"),
        ({"criterion": "total", "data": [np.nan]}, "no value for any atom"),
    ],
)
def test_bad_arguments_are_refused(more, message):
    with pytest.raises(InputError, match=message):
        fit("He", XAlpha(), **more)


@slow
def test_the_command_line(tmp_path, capsys):
    (path := tmp_path / "data.csv").write_text("atom,total (Ha)\nHe,-2.9\nLi+,\nBe,-14.67\n")
    line = f"fit @{path} --model b88 --orbitals hf --shared --criterion total --ridge 2".split()
    assert main(line) == 2 and "--allow-missing" in capsys.readouterr().err
    assert main([*line, "--allow-missing", "--optimizer", "gauss-newton", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = training("He,Be", [-2.9, -14.67], None, B88(), ridge=2.0, orbitals=HartreeFock())
    assert found["common"]["standard_error"] == pytest.approx(expected.standard_errors)
    assert found["orbitals"] == "HartreeFock()" and "leaves out Li+" in found["note"]


def test_a_fit_whose_members_all_failed_has_no_ensemble():
    failed = fit("He,Be", jatom.XAlpha(), criterion="total", shared=True, max_iterations=1)
    with pytest.raises(InputError, match="member that has not failed"):
        failed.ensemble(3)
