"""The cache of compiled programs: private, bounded, never stale, and harmless when broken."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jatom
from jatom.backend import cache, programs
from jatom.backend.cache import DiskStore
from jatom.backend.transformed import call
from jatom.batch.packing import Packed


@pytest.fixture(autouse=True)
def _own_store(monkeypatch):
    monkeypatch.setenv("JATOM_ENGINE", "xla")
    monkeypatch.setattr(programs, "_programs", {})


def test_a_stored_program_runs_without_being_traced_again(tmp_path):
    traced = []

    def doubled(factor, model):
        traced.append(factor)
        return jax.tree.map(lambda x: factor * x, model)

    def run_program(model):
        found = programs.program(doubled, 2, model, True)
        return found.unflatten(found(jax.tree.leaves(model)))

    def run():
        programs._programs.clear()
        model = jatom.XAlpha(alpha=np.array([0.25, 3.0]))
        return run_program(model).alpha.tolist()

    jatom.enable_cache(tmp_path / "new")
    assert (run(), run(), len(traced)) == ([0.5, 6.0], [0.5, 6.0], 1)
    (entry,) = (tmp_path / "new").iterdir()
    assert (entry.parent.stat().st_mode & 0o777, entry.stat().st_mode & 0o777) == (0o700, 0o600)

    entry.write_bytes(entry.read_bytes()[:-100])
    assert (run(), run(), len(traced)) == ([0.5, 6.0], [0.5, 6.0], 2)


def test_packed_modules_come_back_from_the_store(tmp_path):
    def packed(_, model):
        return jax.vmap(Packed.of)(model)

    def run():
        programs._programs.clear()
        model = jatom.XAlpha(alpha=np.array([0.25, 3.0]))
        found = programs.program(packed, None, model, True)
        result = found.unflatten(found(jax.tree.leaves(model))).unpacked()
        return result.alpha.tolist(), "traced" in vars(found)

    jatom.enable_cache(tmp_path / "new")
    assert [run(), run()] == [([0.25, 3.0], True), ([0.25, 3.0], False)]


def test_the_least_used_programs_go_before_the_memory_mappings_run_out(monkeypatch):
    traced = []

    def scaled(factor, x):
        return factor * x

    def compiled():
        return sum(each.executable is not None for each in programs._programs.values())

    def compile_and_count(lowered, quickly):
        traced.append(factor)
        return lowered.compile()

    assert 0 <= programs.share_of_mappings() < 1
    monkeypatch.setattr(programs, "share_of_mappings", lambda: 0.4 * compiled())
    monkeypatch.setattr(programs, "_FEWEST_COMPILED", 1)
    monkeypatch.setattr(programs, "_compile", compile_and_count)
    for factor in (2, 3, 2, 4, 2, 3):
        assert call(scaled, factor, np.ones(1), False) == factor
    assert traced == [2, 3, 4, 3]


@pytest.mark.slow
def test_a_warm_fit_compiles_nothing_and_imports_nothing_heavy():
    script = (
        "import sys, jax.monitoring; from jatom.cli import main; seen = []\n"
        "jax.monitoring.register_event_duration_secs_listener(lambda e, *_, **k: seen.append(e))\n"
        "status = main(['fit', sys.argv[1]])\n"
        "heavy = {'xarray', 'pandas', 'optax', 'matplotlib', 'dask', 'h5py'} & set(sys.modules)\n"
        "print(status, heavy, [e for e in seen if 'backend_compile' in e])"
    )
    for atoms in ("Ar", "He,Ne"):
        done = subprocess.run([sys.executable, "-c", script, atoms], capture_output=True, text=True)
    assert (done.stdout.splitlines()[-1], done.stderr) == ("0 set() []", "")


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_damage_is_a_miss(tmp_path, damage):
    store = DiskStore(tmp_path)
    store.save("key", b"content")
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert store.load("key") is None


def test_an_entry_under_another_name_or_open_to_others_is_a_miss(tmp_path):
    store = DiskStore(tmp_path)
    store.save("a", b"content")
    store._path("b").write_bytes(store._path("a").read_bytes())
    assert (store.load("a"), store.load("b")) == (b"content", None)
    store._path("a").chmod(0o666)
    assert store.load("a") is None


def test_other_code_flags_or_settings_miss(tmp_path, monkeypatch):
    source = tmp_path / "package" / "layer" / "module.py"
    source.parent.mkdir(parents=True)
    source.write_text("x = 1")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "package")
    store = DiskStore(tmp_path)
    store.save("key", b"content")

    with jax.default_matmul_precision("bfloat16"):
        assert store.load("key") is None
    for change in [
        lambda patch: patch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true"),
        lambda patch: patch.setattr(jax, "__version__", "0.0.1"),
        lambda patch: patch.setattr(cache, "_processor", lambda: ["another"]),
    ]:
        with monkeypatch.context() as patch:
            change(patch)
            assert store.load("key") is None
    assert DiskStore(tmp_path).load("key") == b"content"

    source.write_text("x = 2")
    assert DiskStore(tmp_path).load("key") is None
    store.save("compiled from either", b"content")
    assert len(list(tmp_path.glob("*.program"))) == 1


def test_the_least_recently_used_go_and_other_files_stay(tmp_path):
    store = DiskStore(tmp_path, max_bytes=3500)
    (tmp_path / "notes.txt").write_bytes(bytes(10_000))
    for age, key in enumerate("abc"):
        store.save(key, bytes(1000))
        os.utime(store._path(key), (age, age))
    store.load("a")
    store.save("d", bytes(1000))
    store.save("too large", bytes(4000))
    assert [key for key in [*"abcd", "too large"] if store.load(key)] == ["a", "c", "d"]
    assert (tmp_path / "notes.txt").exists()


def test_concurrent_writers_never_show_half_an_entry(tmp_path):
    contents = [bytes([i]) * 200_000 for i in range(8)]

    def use(content):
        store = DiskStore(tmp_path)
        store.save("key", content)
        return store.load("key")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(use, contents * 3)) <= {*contents, None}
    assert DiskStore(tmp_path).load("key") in contents
    assert len(list(tmp_path.iterdir())) == 1


def test_a_full_or_missing_directory_only_costs_time(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for store in (DiskStore(tmp_path), DiskStore(tmp_path / "gone")):
        store.save("key", b"content")
        assert store.load("key") is None
    assert not list(tmp_path.iterdir())

    (tmp_path / "file").touch()
    jatom.enable_cache(tmp_path / "file" / "below")
    assert cache.current() is None


def test_a_directory_that_is_not_private_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o770)
    with pytest.warns(UserWarning, match="other users can write"):
        jatom.enable_cache(tmp_path)
    tmp_path.chmod(0o700)
    monkeypatch.setattr(os, "geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.warns(UserWarning, match="other users can write"):
        jatom.enable_cache(tmp_path)
    assert cache.current() is None


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
def test_the_default_place(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JATOM_CACHE_DIR", str(tmp_path / "chosen"))
    jatom.enable_cache()
    assert cache.current().directory == tmp_path / "chosen"
    monkeypatch.delenv("JATOM_CACHE_DIR")
    jatom.enable_cache()
    assert cache.current().directory == tmp_path / "jatom"
