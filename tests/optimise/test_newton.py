"""The minimiser on functions whose minima are known, with no atom in sight."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jatom.optimise.newton import Box, Outcome, Point, minimise, unevaluated


def search(function, start, upper=np.inf):
    def objective(x, near, wanted):
        return Point(x, *jax.value_and_grad(function)(x), jnp.array(True), ())

    return minimise(objective, unevaluated(jnp.array(start), ()), Box(-np.inf, upper), 100)


def rosenbrock(x):
    return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2


def test_rosenbrocks_valley():
    found = search(rosenbrock, [-1.2, 1.0])
    assert found.outcome == Outcome.CONVERGED
    assert np.asarray(found.best.x) == pytest.approx([1, 1], abs=1e-5)


def test_a_bound_holds():
    found = search(lambda x: jnp.sum((x - 2) ** 2), [0.0, 0.0], upper=np.array([1.0, 3.0]))
    assert np.asarray(found.best.x) == pytest.approx([1, 2], abs=1e-6)


def test_a_plateau_is_no_minimum():
    assert search(lambda x: 0 * x[0] + 1, [0.5]).outcome == Outcome.FLAT
