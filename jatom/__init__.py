"""Batched, differentiable self-consistent spherical atoms on JAX.

Importing jatom turns on JAX's float64 for the whole process.
"""

import importlib as _importlib
import os as _os
import sys as _sys
import typing as _typing

__version__ = "1.0.0"

# JAX is slow to import and `jatom --help` does not need it, so the names below load on first use.
if "jax" in _sys.modules:
    _sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    _os.environ["JAX_ENABLE_X64"] = "1"

_HOMES = {
    "Atom": "batch.atom",
    "Atoms": "batch.atom",
    "atoms": "batch.atom",
    "Grid": "species.settings",
    "InputError": "errors",
    "Model": "models.base",
    "Functional": "models.base",
    "Density": "models.density",
    "XAlpha": "models.xalpha",
    "XAlphaBeta": "models.xalphabeta",
    "Lindgren": "models.lindgren",
    "LDA": "models.lda",
    "KSXC": "models.ksxc",
    "B88": "models.b88",
    "PBE": "models.pbe",
    "Spline": "models.spline",
    "Hartree": "models.hartree",
    "HX": "models.hx",
    "HartreeFock": "models.hartree_fock",
    "solve": "batch.solving",
    "Solution": "observables.solution",
    "fit": "batch.fitting",
    "Fit": "batch.fit_result",
    "binding": "batch.differences",
    "Binding": "batch.differences",
    "transition": "batch.differences",
    "Transition": "batch.differences",
    "sensitivity": "batch.sensitivities",
    "Sensitivity": "batch.sensitivities",
    "Optimum": "batch.sensitivities",
    "save": "io.files",
    "load": "io.files",
    "to_dataset": "io.files",
    "enable_cache": "io.cache",
    "sweep": "io.sweep",
    "plot": "io.plots.figure",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jatom' has no attribute {name!r}")
    value = globals()[name] = getattr(_importlib.import_module(f"jatom.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
