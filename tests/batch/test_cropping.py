"""Under `jit`, the wide path drops padding. Its results are those of the padded narrow path."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jatom
from jatom.backend.evaluator import Evaluator, Meter
from jatom.batch.cases import arrange
from jatom.scf.problem import Problem
from jatom.species.settings import Settings

ROUGH, FIXED = {"accuracy": 1e-3}, jatom.Grid(points=384, r_max=60, l_max=5)


def solved(atoms, model, **options):
    solution = jatom.solve(atoms, model, **ROUGH, **options)
    return solution.energy_hf, solution.eigenvalues


def trained():
    best = jatom.fit("Li,Be", jatom.PBE(), criterion="ionisation", shared=True, **ROUGH)
    return best.parameters


JOBS = {
    "dirac": lambda: solved("H,Ne+,O2-,Xe", jatom.XAlpha(), dirac=True),
    "spin": lambda: solved("H,Li", jatom.LDA(), spin=True),
    "terms": lambda: solved([jatom.Atom("C", term="1D"), jatom.Atom("He")], jatom.HartreeFock()),
    "determinants": lambda: solved("Be,B,O", jatom.PBE0(), spherical=False),
    "response": lambda: jatom.polarisability("He,Ne", jatom.PBE(), **ROUGH).mean,
    "open response": lambda: jatom.polarisability("B", jatom.R2SCAN(), grid=FIXED).mean,
    "training": trained,
}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[] if x == "spin" else pytest.mark.slow) for x in JOBS]
)
def test_the_results_stay(name, monkeypatch):
    padded = jax.tree.leaves(JOBS[name]())
    monkeypatch.setenv("JATOM_WIDTH", "8")
    with np.errstate(all="ignore"):
        cropped = Evaluator(jax.make_jaxpr(JOBS[name])(), Meter())([])
    for found, expected in zip(cropped, padded, strict=True):
        assert np.isfinite(expected).any()
        assert_allclose(found, expected, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(("width", "sizes"), [("1", (16, 192)), ("8", (12, 92))])
def test_xenon_keeps_its_11_shells_and_90_integrals(width, sizes, monkeypatch):
    def check():
        [group] = arrange(jatom.Atom("Xe"), Problem(jatom.XAlpha()), Settings()).groups
        assert (group.atoms[0].n.shape[-1], group.atoms[1].k.shape[-1]) == sizes

    monkeypatch.setenv("JATOM_WIDTH", width)
    jax.make_jaxpr(check)()
