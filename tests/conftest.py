import os
import sys
import tempfile

import pytest
import xla_flags

# Set before jatom is imported, and inherited by the processes that tests start.
_cache = tempfile.TemporaryDirectory(prefix="jatom-tests-")
os.environ.setdefault("JATOM_CACHE_DIR", _cache.name)
# With `auto`, last digits would depend on what ran before. Tests of the engines choose their own.
os.environ.setdefault("JATOM_ENGINE", "numpy")
os.environ.setdefault("JATOM_PROCESSES", "1")  # pytest has its own
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("XLA_FLAGS", xla_flags.FLAGS)  # `.ci/run` checks the usual ones against NIST
# Each of those processes would otherwise take a second to read jatom's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# PySCF counts what earlier tests hold. Past its limit it turns to a way that fails after pickling.
os.environ.setdefault("PYSCF_MAX_MEMORY", "64000")

import jax  # noqa: E402

from jatom.backend import cache, programs  # noqa: E402


@pytest.fixture(autouse=True)
def _shared_programs():
    """Let the test processes share what they compile, whatever an earlier test chose."""
    cache._choice.clear()
    if programs.share_of_mappings() > 0.7:  # those under the tests' own `jit` are JAX's to drop
        jax.clear_caches()


@pytest.fixture(params=["narrow", "wide"])
def either_path(request, monkeypatch):
    monkeypatch.setenv("JATOM_WIDTH", "1" if request.param == "narrow" else "8")
