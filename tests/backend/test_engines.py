"""The two engines give the same answers, and the one that pays is taken."""

import signal
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from experiments.random_cases import MODELS, random_atom
from jatom import compat
from jatom.backend import cache, programs, workers
from jatom.backend.transformed import call


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """The programs that are compiled from now on, in a process that knows none."""
    found, compile = [], programs._compile
    monkeypatch.setenv("JATOM_ENGINE", "auto")
    monkeypatch.setenv("JATOM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(programs, "_programs", {})
    monkeypatch.setattr(programs, "_compile", lambda *x: found.append(x) or compile(*x))
    return found


def halved(static, args):
    steps, x = args
    return jax.lax.fori_loop(0, steps, lambda _, x: x / 2 + 1, x)


def limit(steps):
    return float(call(halved, None, (steps, 0.0), lasting=True))


@pytest.mark.parametrize(
    "name, options",
    [
        ("Xα", {}),
        *(
            pytest.param(name, options, marks=pytest.mark.slow)
            for name, options in [
                ("Lindgren", {"dirac": True, "nucleus": "fermi"}),
                ("PBE", {"spin": True}),
                ("BJ", {}),
                ("HX", {}),
                ("rSCAN", {}),
                ("PBE0", {}),
                ("Hartree–Fock", {"dirac": True}),
            ]
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::jatom.AccuracyWarning")
def test_the_engines_agree_on_random_cases(name, options, compiled, monkeypatch):
    rng = np.random.default_rng([20, *name.encode()])
    atoms = [*(random_atom(rng, heaviest=14) for _ in range(8)), "O2-"]
    model = MODELS[name](lambda low, high: rng.uniform(low, high, len(atoms)))
    found = []
    for engine in "numpy", "xla":
        monkeypatch.setenv("JATOM_ENGINE", engine)
        found.append(jatom.solve(atoms, model, grid=jatom.Grid(points=384), **options))
        assert bool(compiled) == (engine == "xla")
    assert found[0].status.tolist() == found[1].status.tolist() and found[0].converged.sum() > 5
    assert_allclose(found[0].energy_hf, found[1].energy_hf, rtol=1e-10)


def test_a_fault_of_numpy_shows_if_that_engine_was_asked_for(compiled, monkeypatch):
    monkeypatch.setattr(programs.Evaluator, "__call__", lambda *_: 1 / 0)
    monkeypatch.setenv("JATOM_ENGINE", "numpy")
    with pytest.raises(ZeroDivisionError):
        limit(2)
    monkeypatch.setenv("JATOM_ENGINE", "auto")
    assert (limit(2), len(compiled)) == (1.5, 1)


def test_small_jobs_and_their_derivatives_compile_nothing(compiled):
    solution = jatom.fit("He,Ne").solution
    assert_allclose(solution.moment(0)[1], 1, atol=1e-10)
    slope = jax.grad(lambda Z: jatom.solve(jatom.Atom("H").replace(Z=Z), jatom.Hartree()).energy_hf)
    assert slope(1.25) == pytest.approx(-1.25, abs=1e-7)  # of -Z²/2
    assert not compiled


def test_a_long_loop_is_compiled_at_once(compiled):
    assert (limit(1), len(compiled)) == (1, 0)
    assert (limit(10**7), len(compiled)) == (2, 1)


def test_a_call_that_keeps_coming_back_is_compiled_once(compiled):
    counts = [len(compiled) for _ in range(100) if limit(1000) == 2]
    assert (counts[0], counts[-1], len(counts)) == (0, 1, 100)


def test_so_is_one_that_new_processes_keep_making(compiled):
    for _ in range(40):
        programs._programs.clear()
        assert limit(1) == 1
    assert len(compiled) == 1


def test_a_large_batch_is_left_to_xla_after_one_call(compiled):
    found = programs.program(halved, None, (np.int64(0), np.zeros(())), lasting=False)
    calls = found.calls(lambda _: (np.int64(200), np.zeros(())), [None] * 1000)
    with workers.team() as team:
        assert list(found.by_numpy(calls, team)) == [] and not calls[-1].claim()


def test_a_stored_program_is_used_by_auto_and_not_by_numpy(compiled, monkeypatch):
    for engine, is_compiled in [("xla", True), ("auto", True), ("numpy", False)]:
        monkeypatch.setenv("JATOM_ENGINE", engine)
        programs._programs.clear()
        assert limit(2) == 1.5
        assert [bool(each.executable) for each in programs._programs.values()] == [is_compiled]
    assert len(compiled) == 1


def test_what_numpy_cannot_run_goes_to_xla(compiled, monkeypatch):
    def keys(static, seeds):  # NumPy cannot stack them
        return jax.random.key_data(jax.lax.map(jax.random.key, seeds))

    monkeypatch.setenv("JATOM_ENGINE", "numpy")
    assert call(keys, None, np.arange(3), False).tolist() == [[0, 0], [0, 1], [0, 2]]
    assert len(compiled) == 1


def test_derivatives_of_every_order_and_mode_outside_jit(compiled):
    def sine(static, x):
        return jnp.sin(x), jnp.ones(()), x > 0

    def f(x):
        return call(sine, None, x, False)[0]

    x = np.array([0.3, 0.8])
    assert_allclose(jax.vmap(jax.grad(jax.jacfwd(jax.grad(f))))(x), -np.cos(x), rtol=1e-14)
    assert_allclose(jax.grad(jax.grad(f))(0.3), -np.sin(0.3), rtol=1e-14)
    assert_allclose(jax.jit(jax.vjp(f, x)[1])(x)[0], x * np.cos(x), rtol=1e-14)
    assert not compiled


@pytest.mark.parametrize("text", ["fast", "NumPy", "1"])
@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit, jax.grad])
def test_an_unknown_engine_is_refused(text, wrap, monkeypatch):
    monkeypatch.setenv("JATOM_ENGINE", text)
    with pytest.raises(jatom.InputError, match="JATOM_ENGINE.*auto, numpy, xla"):
        wrap(lambda alpha: jatom.solve("He", jatom.XAlpha(alpha)).energy_hf)(0.7)


def test_the_cache_is_on_unless_it_is_turned_off(compiled, monkeypatch, tmp_path):
    assert cache.current().directory == tmp_path / "cache"
    monkeypatch.setenv("JATOM_NO_CACHE", "1")
    assert cache.current() is None
    jatom.enable_cache()
    assert cache.current().directory == tmp_path / "cache"
    jatom.enable_cache(False)
    assert limit(10**7) == 2 and not list((tmp_path / "cache").iterdir())


def test_jatom_runs_without_jaxs_experimental_names(compiled, monkeypatch):
    for module in "xla_metadata", "layout", "serialize_executable":
        monkeypatch.setitem(sys.modules, f"jax.experimental.{module}", None)
    marked = jax.jit(lambda x: compat.with_row_order(compat.with_metadata(x, any="thing")))
    assert marked(np.ones(2)).tolist() == [1, 1]
    for _ in range(2):
        programs._programs.clear()
        assert limit(10**7) == 2
    assert len(compiled) == 2


@pytest.mark.parametrize("verb", ["sweep", "fit"])
def test_a_checkpoint_keeps_to_its_engine(verb, compiled, monkeypatch, tmp_path):
    def run():
        options = {"scan": {"alpha": [0.6, 0.7]}} if verb == "sweep" else {}
        result = getattr(jatom, verb)("He,Ne", **options, checkpoint=tmp_path / "run")
        return jatom.to_dataset(result)

    whole = run()
    (tmp_path / "run" / "0000000.block").unlink()
    monkeypatch.setenv("JATOM_ENGINE", "xla")
    assert run().identical(whole) and not compiled


def test_a_model_may_call_solve():
    class Borrowed(jatom.Model):
        def potential(self, density):
            alpha = -1.4 * jatom.solve("H", jatom.Hartree()).energy_hf
            return -1.5 * alpha * (3 * density.rho / np.pi) ** (1 / 3)

    expected = jatom.solve("He", jatom.XAlpha(0.7)).energy_hf
    assert jatom.solve("He", Borrowed()).energy_hf == pytest.approx(float(expected), abs=1e-7)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the exit waits for the compiler")
@pytest.mark.parametrize("handling, status", [("raise", -signal.SIGINT), ("sys.exit(7)", 7)])
def test_ctrl_c_while_compiling_ends_the_process_cleanly(handling, status):
    script = f"""
import atexit, os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.update(JATOM_ENGINE="xla", JATOM_NO_CACHE="1", XLA_FLAGS="")
import jatom
from jatom.backend import programs
compile = programs._compile
programs._compile = lambda *x: (print("compiling", flush=True), compile(*x), print("compiled"))[1]
atexit.register(print, "tidied")
try:
    jatom.solve("Ar")
except KeyboardInterrupt:
    {handling}
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.stdout.readline() == "compiling\n"
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[0], process.returncode) == ("tidied\n", status)
