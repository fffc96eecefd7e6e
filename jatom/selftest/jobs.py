"""What `jatom check --full` runs. Each job is one program, and repeats a few cases many times."""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jatom

# Hartree-Fock limits: Cinal, J. Math. Chem. 58, 1571 (2020).
HARTREE_FOCK = {"Be": -14.57302317, "Ne": -128.54709811, "Ar": -526.81751280, "Kr": -2752.05497735}
# Ground terms: Saito, At. Data Nucl. Data Tables 95, 836 (2009).
TERMS = {"C": -37.68861896, "N": -54.40093421, "O": -74.80939847, "F": -99.40934939}
# NIST Standard Reference Database 141 (Kotochigova et al. 1997): LSD, and LDA.
LSD = {"Li": -7.343957, "N": -54.136799, "Cr": -1042.218348, "Fe": -1261.223291}
LDA = {"Ne": -128.233481, "Ar": -525.946195, "Kr": -2750.147940}
_MIXED = "Li", "N", "O+", "Ne", "Ar", "Cr", "Fe", "Kr"
PERIOD = 16
"""After this many, the cases of a job that is compared with the CPU repeat."""
_ONE_MESH = 1e-3
"""An accuracy that needs no finer mesh, which would be a second program to compile."""


class Job(NamedTuple):
    """Some work, of which `run(count)` gives one number for each of that many cases."""

    meaning: str
    run: Callable[[int], Any]
    limit: float = 1e-7
    published: tuple[float, ...] | None = None  # if None, the CPU gives the right numbers
    most: int = 2048  # cases, if the device can take that many at once
    is_cached: bool = False  # whether an earlier job has compiled its program


def _repeated(names: Iterable[Any], count: int) -> list:
    return list(itertools.islice(itertools.cycle(names), count))


def _totals(
    names: Iterable[Any], model: Callable[[], jatom.Model], count: int, **options: Any
) -> Any:
    found = jatom.solve(_repeated(names, count), model(), accuracy=_ONE_MESH, **options)
    return found.energy_hf if found.energy_functional is None else found.energy_functional


def _failures(count: int) -> np.ndarray:
    """Return the energies, with 0 for an anion that fails as it should, and NaN for a surprise."""
    names = _repeated(["O2-", *["Ne", "Fe", "Ar"] * 5], count)
    found = jatom.solve(names, jatom.XAlpha(), accuracy=_ONE_MESH)
    energies, is_anion = np.asarray(found.energy_hf), np.array(names) == "O2-"
    expected = np.where(is_anion, "unbound: 2p", "converged")
    is_right = (found.status == expected) & (np.isnan(energies) == is_anion)
    return np.where(is_right, np.nan_to_num(energies), np.nan)


def _fits(count: int) -> np.ndarray:
    best = jatom.fit(_repeated(_MIXED, count), jatom.XAlpha(), accuracy=_ONE_MESH)
    return np.where(best.converged, best.model.alpha, np.nan)


def _training(count: int) -> np.ndarray:
    best = jatom.fit(_repeated(_MIXED, count), jatom.XAlpha(), shared=True, accuracy=_ONE_MESH)
    return np.full(count, float(best.model.alpha) if best.converged else np.nan)


def _terms(count: int) -> Any:
    return _totals([jatom.Atom(name, term="ground") for name in TERMS], jatom.HartreeFock, count)


def _polarisabilities(count: int) -> Any:
    atoms = _repeated(["Be", "Ne", "Mg", "Ar"], count)
    return jatom.polarisability(atoms, jatom.PBE(), accuracy=_ONE_MESH).mean


def _least_squares(count: int) -> np.ndarray:
    """Return μ and its standard error by turns, the latter as if each atom were there once."""
    options: dict[str, Any] = {"free": ["mu"], "criterion": "total", "accuracy": _ONE_MESH}
    totals = np.array(_repeated(HARTREE_FOCK.values(), count))
    best = jatom.fit(
        _repeated(HARTREE_FOCK, count), jatom.PBE(), data=totals, shared=True, **options
    )
    both = best.parameters[0], best.standard_errors[0] * np.sqrt(count - 1)
    return np.resize(np.where(best.converged, both, np.nan), count)


_HARTREE_FOCK = Job(
    "Hartree-Fock totals against their limits, in hartree",
    partial(_totals, HARTREE_FOCK, jatom.HartreeFock),
    1e-6,
    (*HARTREE_FOCK.values(),),
)
# Up to six start together. The largest comes late, so that it holds up few other findings.
JOBS = {
    "hartree_fock": _HARTREE_FOCK,
    "meta_gga": Job(
        "r2SCAN totals against the CPU's, in hartree",
        partial(_totals, _MIXED, jatom.R2SCAN),
    ),
    "hybrid": Job(
        "PBE0 totals with spin against the CPU's, in hartree",
        partial(_totals, _MIXED, jatom.PBE0, spin=True),
    ),
    "training": Job("one alpha for all atoms against the CPU's", _training, 1e-6, most=128),
    "fits": Job("each atom's best alpha against the CPU's", _fits, 1e-6),
    "spin": Job(
        "LSD totals against NIST's, in hartree",
        partial(_totals, LSD, jatom.LDA, spin=True),
        1.5e-6,
        (*LSD.values(),),
    ),
    "libxc": Job(
        "totals under Libxc's PBE against the CPU's, in hartree",
        partial(_totals, _MIXED, lambda: jatom.Libxc("gga_x_pbe+gga_c_pbe")),
        most=128,
    ),
    "terms": Job(
        "Hartree-Fock ground terms against their limits, in hartree",
        _terms,
        1e-6,
        (*TERMS.values(),),
    ),
    "non_spherical": Job(
        "PBE0 totals of non-spherical atoms against the CPU's, in hartree",
        partial(_totals, ["B", "C", "O", "F"], jatom.PBE0, spherical=False),
        most=512,
    ),
    "response": Job("PBE polarisabilities against the CPU's", _polarisabilities, 1e-6, most=512),
    "least_squares": Job("PBE's mu and its error against the CPU's", _least_squares, most=128),
    "failures": Job("atoms beside unbound anions against the CPU's, in hartree", _failures),
    "widest_chunk": Job(
        "LDA totals against NIST's, in hartree",
        partial(_totals, LDA, jatom.LDA),
        1.5e-6,
        (*LDA.values(),),
        most=8192,
    ),
    "largest_chunk": Job(
        "uranium with spin under CAM-B3LYP against the CPU, in hartree",
        partial(_totals, ["U"], jatom.CAMB3LYP, spin=True),
    ),
    "cache": _HARTREE_FOCK._replace(
        meaning="Hartree-Fock totals from the cache in a new process, in hartree", is_cached=True
    ),
}
