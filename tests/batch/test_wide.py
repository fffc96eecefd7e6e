"""The GPU's path, run on the CPU, against the narrow one, which shares none of its sweeps."""

import jax
import numpy as np
import optax
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jatom
from jatom.backend import programs
from jatom.batch import chunks, runner
from jatom.batch.cases import arrange
from jatom.cli.catalogue import MODELS
from jatom.scf.problem import Problem
from jatom.species.settings import Settings

ATOMS = "H,Li,Ne,O2-,Fe,Cu+,Kr"


@pytest.fixture
def both(monkeypatch):
    def call(function, width=8):
        monkeypatch.setenv("JATOM_WIDTH", "1")
        narrow = function()
        monkeypatch.setenv("JATOM_WIDTH", str(width))
        return function(), narrow

    return call


def assert_same(wide, narrow):
    assert wide.status.tolist() == narrow.status.tolist()
    assert_allclose(wide.energy_hf, narrow.energy_hf, rtol=0, atol=1e-8)
    assert_allclose(wide.eigenvalues, narrow.eigenvalues, rtol=0, atol=1e-7)
    ok = np.asarray(narrow.converged)
    assert ok.any() and np.abs(wide.iterations - narrow.iterations)[ok].max() <= 1


def tier(name):
    if name in ("rscan", "b3lyp", "lcblyp"):  # each is of one kind with a model that is run
        return pytest.mark.exhaustive
    return [] if name == "xalpha" else pytest.mark.slow


@pytest.mark.parametrize("name", [pytest.param(name, marks=tier(name)) for name in MODELS])
def test_every_model(name, both):
    model = getattr(jatom, MODELS[name].class_name)()
    assert_same(*both(lambda: jatom.solve(ATOMS, model, accuracy=1e-3, max_iterations=60)))


@pytest.mark.slow
def test_dirac_on_a_grid_of_odd_size_with_a_finite_nucleus(both):
    options = {"dirac": True, "nucleus": "uniform", "grid": jatom.Grid(points=301)}
    wide, narrow = both(lambda: jatom.solve(ATOMS, jatom.LDA(), **options))
    assert_same(wide, narrow)
    assert_allclose(wide.slater_g(1), narrow.slater_g(1), atol=1e-8)


@pytest.mark.slow
def test_stragglers_keep_their_status(both):
    rows = np.arange(256)
    atoms = ["O2-" if i % 51 == 7 else "H-" if i == 99 else "Ne" for i in rows]
    assert_same(*both(lambda: jatom.solve(atoms, jatom.XAlpha(0.6 + rows / 1000)), width=256))


@pytest.mark.slow
def test_first_and_second_derivatives_against_differences(monkeypatch):
    def energies(alpha):
        return jatom.solve("Fe", jatom.XAlpha(alpha)).energy_hf

    monkeypatch.setenv("JATOM_WIDTH", "8")
    h, slopes = 1e-3, jax.grad(lambda alpha: energies(alpha).sum())
    alpha = 0.8 + h * np.array([-1, 0, 1])
    slope, curvature = jax.jit(lambda x: jax.jvp(slopes, (x,), (np.ones(3),)))(alpha)
    assert_allclose(slope[1], np.gradient(energies(alpha), h)[1], rtol=1e-5)
    assert_allclose(curvature[1], np.gradient(slope, h)[1], rtol=1e-5)


@pytest.mark.parametrize("shared", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_fits(shared, both):
    atoms = "Li,Ne,Fe" if shared else ATOMS
    wide, narrow = both(lambda: jatom.fit(atoms, jatom.XAlpha(), shared=shared))
    assert np.array_equal(wide.status, narrow.status) and np.any(narrow.converged)
    assert_allclose(wide.parameters, narrow.parameters, rtol=0, atol=1e-7)
    assert_allclose(wide.energy, narrow.energy, rtol=0, atol=1e-8)


@pytest.mark.slow
def test_a_fit_by_optax(monkeypatch):
    newton = jatom.fit("Li,Ne,O2-")
    monkeypatch.setenv("JATOM_WIDTH", "8")
    wide = jatom.fit("Li,Ne,O2-", optimizer=optax.adam(0.01))
    assert wide.status.tolist() == newton.status.tolist()
    assert_allclose(wide.energy, newton.energy, rtol=0, atol=1e-8)


@pytest.mark.slow
def test_a_sweep_of_several_chunks_with_gradients(both):
    scan = {"alpha": [0.6, 0.7, 0.8]}
    wide, narrow = both(lambda: jatom.sweep(ATOMS, scan=scan, gradient=True))
    xr.testing.assert_allclose(wide, narrow, rtol=0, atol=1e-7)


def test_the_chunk_follows_the_memory(monkeypatch):
    monkeypatch.delenv("JATOM_WIDTH", raising=False)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")

    def width(atom, gigabytes, **options):
        monkeypatch.setattr(chunks, "_memory", lambda: int(gigabytes * 2**30))
        return chunks.width(
            arrange(jatom.Atom(atom), Problem(jatom.XAlpha()), Settings(**options)).groups[0]
        )

    assert width("Xe", 60) == 8 * width("Xe", 7.5) >= 2048
    assert width("Ne", 8) > width("Xe", 8) > width("U", 8, dirac=True)
    assert 2 <= width("U", 8, dirac=True, grid=jatom.Grid(points=20_000)) <= 4


def test_the_compiler_has_the_last_word_on_a_chunk(monkeypatch):
    monkeypatch.delenv("JATOM_WIDTH", raising=False)
    monkeypatch.setattr(chunks, "_memory", lambda: 80 * 10**9)
    monkeypatch.setattr(chunks, "is_wide", lambda: True)
    assert chunks.within_memory(2048, lambda size: size * 10**7) == 2048
    assert chunks.within_memory(2048, lambda size: size * 64 * 10**6) == 512

    found = programs.program(lambda _, x: 2 * x, None, np.zeros(1000), lasting=False)
    assert found.bytes_needed() >= 2 * 8 * 1000


def test_a_chunk_that_does_not_fit_is_halved(both, monkeypatch):
    def small_device(function, task, *args):
        if task.width > 8:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: out of memory")
        return program(function, task, *args)

    program = runner.program
    monkeypatch.setattr(runner, "program", small_device)
    assert_same(*both(lambda: jatom.solve("1-21", jatom.XAlpha()), width=32))


@pytest.mark.parametrize("text", ["0", "-4", "2.5", "many", "1e3", "9" * 5000, "²"])
def test_a_bad_width_is_refused(text, monkeypatch):
    monkeypatch.setenv("JATOM_WIDTH", text)
    with pytest.raises(jatom.InputError, match="JATOM_WIDTH"):
        jatom.solve("Ne")
