"""Users' code counts by what it computes: every edit is noticed, and nothing else recompiles."""

import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jatom
from jatom.backend import programs
from jatom.batch.template import split_problem
from jatom.scf.problem import Problem
from jatom.species.settings import Settings

FACTOR, TABLE, TARGET = 1.0, np.ones(2000), -0.5
OPTIONS = {"factors": [1.0]}


def slater(rho):
    return -1.5 * (3 * rho / np.pi) ** (1 / 3)


class Scaled(jatom.Model):
    alpha: float = 0.7

    def potential(self, density):
        return FACTOR * self.alpha * slater(density.rho)


def model_of(function):
    class Own(jatom.Model):
        def potential(self, density):
            return function(density.rho)

    return Own()


def digest(model):
    return split_problem(Problem(model), Settings())[0].code


@jax.jit
def compiled_helper(rho):
    return FACTOR * rho


@jax.custom_jvp
def ruled(rho):
    return rho


ruled.defjvp(lambda x, dx: (x[0], FACTOR * dx[0]))


@pytest.mark.parametrize(
    "function",
    [
        lambda rho: FACTOR * rho,
        lambda rho: jnp.asarray(TABLE)[rho.astype(int)],
        lambda rho: OPTIONS["factors"][0] * rho,
        lambda rho: jax.lax.fori_loop(0, 3, lambda _, x: FACTOR * x, rho),
        lambda rho: rho if FACTOR == 1 else -rho,
        compiled_helper,
        ruled,
    ],
)
def test_every_kind_of_edit_is_noticed(function, monkeypatch):
    model = model_of(function)
    before = digest(model)
    assert before == digest(model) == digest(model_of(function)) and before.lasting
    monkeypatch.setitem(globals(), "FACTOR", 1 + 1e-15)
    monkeypatch.setitem(OPTIONS, "factors", [2.0])
    monkeypatch.setitem(globals(), "TABLE", np.where(np.arange(2000) == 1000, 2.0, 1.0))
    assert digest(model) != before


def test_a_method_put_on_a_built_in_class_is_noticed(monkeypatch):
    before = digest(jatom.XAlpha())
    monkeypatch.setattr(jatom.XAlpha, "potential", lambda self, density: -density.rho)
    assert digest(jatom.XAlpha()) != before


@pytest.mark.slow
def test_an_edit_between_two_assessments_is_noticed(monkeypatch):
    class Dirac(jatom.Functional):
        def energy_density(self, rho, gradient):
            return -FACTOR * 0.75 * (3 / np.pi) ** (1 / 3) * rho ** (4 / 3)

    def total(model):
        return jatom.assess(model, atoms="He", measures="total", spherical=True).errors["total"]

    before = total(Dirac())
    monkeypatch.setitem(globals(), "FACTOR", 1.5)
    assert total(Dirac()) == pytest.approx(total(jatom.XAlpha(1.0)), abs=1e-6)
    assert before == pytest.approx(total(jatom.XAlpha(2 / 3)), abs=1e-6)


def test_a_call_back_into_python_is_never_taken_for_known():
    model = model_of(lambda rho: jax.pure_callback(np.sqrt, rho, rho))
    assert digest(model) != digest(model) and not digest(model).lasting


def test_a_changed_global_changes_the_energy(monkeypatch):
    assert jatom.solve("Ne", Scaled()).energy_hf == pytest.approx(-128.5315119, abs=2e-7)
    count = len(programs._programs)
    jatom.solve("Ne", Scaled(0.8))
    assert len(programs._programs) == count
    monkeypatch.setitem(globals(), "FACTOR", 1.2)
    found = jatom.solve("Ne", Scaled()).energy_hf
    assert found == pytest.approx(float(jatom.solve("Ne", jatom.XAlpha(0.84)).energy_hf), abs=1e-8)


@pytest.mark.slow
def test_a_changed_global_changes_the_gradient(monkeypatch):
    model = model_of(lambda rho: 0.7 * compiled_helper(slater(rho)))

    def slope(model):
        return jax.grad(lambda Z: jatom.solve(jatom.Atom("He").replace(Z=Z), model).energy_hf)(2.0)

    slope(model)
    monkeypatch.setitem(globals(), "FACTOR", 1.2)
    assert slope(model) == pytest.approx(float(slope(jatom.XAlpha(0.84))), abs=1e-7)


@pytest.mark.slow
def test_a_changed_global_changes_a_criterion(monkeypatch):
    def miss(solution):
        return (solution.eigenvalues[-1] - TARGET) ** 2

    for target in -0.5, -0.7:
        monkeypatch.setitem(globals(), "TARGET", target)
        found = jatom.fit("Ne", criterion=miss).model
        assert jatom.solve("Ne", found).eigenvalues[-1] == pytest.approx(target, abs=2e-6)


def test_a_value_that_is_closed_over_cannot_be_differentiated():
    def energy(alpha):
        return jatom.solve("He", model_of(lambda rho: alpha * slater(rho))).energy_hf

    with pytest.raises(jatom.InputError, match="make that value a field"):
        jax.grad(energy)(0.7)


def test_a_checkpoint_refuses_a_changed_closure(tmp_path):
    def closed_over(factor):
        class Own(jatom.Model):
            alpha: float = 0.7

            def potential(self, density):
                return factor * self.alpha * slater(density.rho)

        return Own()

    call = {"scan": {"alpha": [0.6, 0.7]}, "checkpoint": tmp_path}
    first = jatom.sweep("Ne", closed_over(1.0), **call)
    kept = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(jatom.InputError, match="what the model computes was"):
        jatom.sweep("Ne", closed_over(1.2), **call)
    assert jatom.sweep("Ne", closed_over(1.0), **call).identical(first)
    assert kept == {file: file.read_bytes() for file in tmp_path.iterdir()}


@pytest.mark.slow
def test_a_second_process_compiles_nothing(monkeypatch):
    monkeypatch.setenv("JATOM_ENGINE", "xla")
    script = """
import jax.monitoring, jatom
seen = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **k: seen.append(event))
class Own(jatom.Model):
    alpha: float = 0.7
    def potential(self, density):
        return 1.0 * self.alpha * (-1.5 * (3 * density.rho / 3.141592653589793) ** (1 / 3))
print(f"{jatom.solve('Ne', Own()).energy_hf:.6f}", [x for x in seen if "backend_compile" in x])
"""
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed == "-128.531512 []\n"


def test_parameters_are_arrays_to_filters_and_floats_to_people():
    model = jatom.XAlpha(alpha=0.7)
    assert eqx.filter(model, eqx.is_inexact_array).alpha == 0.7
    assert eqx.filter(jatom.Atom("Ne"), eqx.is_inexact_array).Z == 10
    assert (
        repr(model) == "XAlpha(alpha=0.7)" and repr([model.alpha, 2 * model.alpha]) == "[0.7, 1.4]"
    )
    assert (model == jatom.XAlpha(0.7)) is True and (model != jatom.XAlpha(0.8)) is True
    assert {model: 1}[jatom.XAlpha(0.7)] and isinstance(model.alpha, float)


def test_filter_grad_sees_alpha():
    slope = eqx.filter_grad(lambda model: jatom.solve("Ar", model).energy_hf)(jatom.XAlpha(1.0))
    below, above = jatom.solve("Ar", jatom.XAlpha([0.999, 1.001])).energy_hf
    assert slope.alpha == pytest.approx(float(above - below) / 2e-3, rel=1e-5)


def test_float32_is_refused():
    solution = jatom.solve("He,Ne")
    for call in lambda: jatom.solve("Ne"), lambda: solution.moment(2), lambda: solution[0]:
        with jax.enable_x64(False), pytest.raises(jatom.InputError, match="float64"):
            call()
