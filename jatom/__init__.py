"""Batched, differentiable self-consistent spherical atoms on JAX.

Importing jatom turns on JAX's float64 for the whole process.
"""

import importlib as _importlib
import os as _os
import sys as _sys

from jatom.garbage import without_collecting as _without_collecting

__version__ = "1.4.0"

# JAX is slow to import and `jatom --help` does not need it, so public names load on first use.
if "jax" in _sys.modules:
    _sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    _os.environ["JAX_ENABLE_X64"] = "1"


def _after_fork() -> None:
    if "jax" in _sys.modules:
        _importlib.import_module("jatom.forks").note_fork()


if hasattr(_os, "register_at_fork"):
    _os.register_at_fork(after_in_child=_after_fork)

with open(f"{__file__}i", encoding="utf-8") as _stub:
    _HOMES = {words[3]: words[1] for words in map(str.split, _stub) if words[:1] == ["from"]}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'jatom' has no attribute {name!r}")
    with _without_collecting():
        value = globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
