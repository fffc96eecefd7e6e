"""Evaluations that begin where earlier ones ended do less work, and find the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jatom import PBE0, Lindgren, XAlpha, fit, solve
from jatom.fits import members, training


def test_the_last_solution_of_a_fit_is_quick_and_equals_a_cold_one():
    found = fit("N,Ar")
    cold = solve("N,Ar", found.model)
    assert np.all(found.solution.iterations <= cold.iterations - 3)
    assert_allclose(found.solution.eigenvalues, cold.eigenvalues, atol=1e-7, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name"), [(XAlpha, "alpha"), (PBE0, "mu")])
def test_a_continued_gradient_meets_finite_differences(model, name, either_path):
    found = fit("Be", model(), max_steps=1)
    x = float(getattr(found.model, name)) + np.array([-1e-3, 1e-3])
    low, high = solve("Be", model(**{name: x})).energy_hf
    assert float(found.gradient[0]) == pytest.approx(float(high - low) / 2e-3, abs=2e-7)


@pytest.mark.slow
def test_a_shared_fit_continues_and_resumes_at_any_step(tmp_path, monkeypatch):
    passes, run = [], members.run

    def counted(*args):
        point = run(*args)
        passes.append(point.extra[1].iterations.sum())
        return point

    monkeypatch.setattr(members, "run", counted)
    monkeypatch.setattr(training, "_SECONDS", 0)
    whole = fit("Be,Ne", Lindgren(), shared=True)
    assert max(passes[1:]) < passes[0] and np.mean(passes[1:]) < 0.75 * passes[0]

    def stop(*_):
        raise KeyboardInterrupt

    for _ in range(5):
        with pytest.raises(KeyboardInterrupt):
            fit("Be,Ne", Lindgren(), shared=True, checkpoint=tmp_path, progress=stop)
    resumed = fit("Be,Ne", Lindgren(), shared=True, checkpoint=tmp_path)
    assert_array_equal(resumed.path, whole.path)
    assert_array_equal(resumed.curvature, whole.curvature)

    monkeypatch.setattr(training, "has_one_solution", lambda _: False)
    cold = fit("Be,Ne", Lindgren(), shared=True)
    assert_allclose(whole.parameters, cold.parameters, atol=1e-5)


@pytest.mark.slow
def test_a_member_that_fails_from_its_start_is_solved_from_scratch(monkeypatch):
    whole, left_by = fit("He,Be", shared=True), members._left_by

    def spoilt(*args):
        starts = left_by(*args)
        if starts[1] is not None:
            starts[1] = np.full_like(starts[1], np.nan)
        return starts

    monkeypatch.setattr(members, "_left_by", spoilt)
    found = fit("He,Be", shared=True)
    assert found.converged
    assert_allclose(found.parameters, whole.parameters, atol=1e-6)
