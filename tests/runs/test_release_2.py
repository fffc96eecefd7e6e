"""What jatom 1.1 stored, in `release_2/`, opens and resumes. Each checkpoint is half finished."""

import json
import shutil
from pathlib import Path

import numpy as np
import optax
import pytest
import xarray as xr
from release_2 import calls

import jatom
from jatom.cli import main
from jatom.runs.blocks import _disagreement
from jatom.runs.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore:.*holds blocks of jatom 1.1.0")
QUICK = "solve", "sweep", "adam"
BLOCKWISE = [name for name in calls.RUNS | calls.COMMANDS if "sweep" in name or "fit" in name]


def cases(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in names]


@pytest.fixture(autouse=True)
def _copy(tmp_path, monkeypatch):
    shutil.copytree(Path(calls.__file__).parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def resume(name):
    if name in calls.RUNS:
        return jatom.to_dataset(calls.RUNS[name](checkpoint=f"{name}.checkpoint"))
    assert main(f"{calls.COMMANDS[name]} --checkpoint {name}.checkpoint --out new.nc".split()) < 2
    return jatom.load("new.nc")


def saved_identity(path):
    return json.loads((path / "checkpoint.json").read_text())["identity"]


def rewrite(name, number, edit):
    """Edit the arrays of a block in place, and store it with a valid checksum."""
    path = Path(f"{name}.checkpoint")
    checkpoint = Checkpoint(path, saved_identity(path))
    edit(arrays := checkpoint.load(number))
    checkpoint.save(number, arrays)


def assert_same(old, new):
    """Only an estimate of the error, a gradient that is noise and a rough Hessian may differ.

    So may the way that Newton's method takes to one parameter's optimum.
    """
    free = "error", "gradient", "curvature"
    if old.sizes.get("parameter") == 1 and old.get("converged", np.array(False)).any():
        free += "path", "steps"
    names = [x for x in old.data_vars if not x.endswith(free)]
    xr.testing.assert_allclose(old[names], new[names], rtol=1e-8, atol=3e-6)


@pytest.mark.parametrize("name", calls.RESULTS)
def test_the_three_formats_hold_the_same(name):
    netcdf = jatom.load(f"{name}.nc")
    assert json.loads(netcdf.versions)["jatom"] == "1.1.0"
    for suffix in "csv", "json":
        xr.testing.assert_identical(jatom.load(f"{name}.{suffix}"), netcdf)


@pytest.mark.parametrize("name", cases(calls.RESULTS))
def test_result_files_hold_what_is_computed_now(name):
    assert_same(jatom.load(f"{name}.nc"), jatom.to_dataset(calls.RESULTS[name]()))


def test_saved_models_are_rebuilt():
    like = 0.5 * jatom.XAlpha(1.0) + jatom.VWN()
    model = jatom.load_model("solve_composed.csv", like=like)
    assert (model.weight, model.alpha) == (0.9, 2 / 3)
    assert jatom.load_model("solve_placed.json").alpha == 2 / 3


@pytest.mark.parametrize("name", cases(calls.RUNS | calls.COMMANDS))
def test_a_run_resumes_to_the_result_of_an_unbroken_one(name, monkeypatch):
    saves, save = [], Checkpoint.save
    monkeypatch.setattr(Checkpoint, "save", lambda *args: saves.append(args[1:]) or save(*args))
    kept = Checkpoint(path := Path(f"{name}.checkpoint"), saved_identity(path)).load(1)
    assert_same(jatom.load(f"{name}.whole.nc"), resume(name))
    if name in BLOCKWISE:
        assert kept is None and [number for number, _ in saves] == [1]
    else:  # the first pass is always saved
        assert saves[0][0] == 1 and saves[0][1]["evaluations"] == kept["passes"] + 1 > 2


def test_the_numbers_of_a_saved_block_are_those_of_the_result():
    rewrite("sweep", 0, lambda arrays: arrays["energy_hf"].fill(-7.0))
    energies = resume("sweep").energy_hf
    assert (energies[0] == -7).all() and (energies[1] < -7.4).all()


def test_parameters_that_the_energy_does_not_fix_may_differ_in_a_saved_block():
    old = {"energy_hf": np.ones(3), "steps": np.ones(3, int), "parameters": np.zeros((3, 12))}
    assert not _disagreement(old, old | {"parameters": np.ones((3, 12))})
    assert _disagreement(old, old | {"energy_hf": np.full(3, 1.001)}) == "energy_hf"
    old["parameters"] = np.zeros((3, 2))
    assert _disagreement(old, old | {"parameters": np.ones((3, 2))}) == "parameters"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda arrays: arrays.pop(".reach"), "lacks the entry 'step share'"),
        (lambda arrays: arrays.pop(".kept[0][0].mu"), r"lacks the entry 'optimizer\[0\].mu'"),
        (lambda arrays: arrays.pop("history"), "lacks the entry 'history'"),
        (lambda arrays: arrays.update(spare=np.ones(1)), "has the unknown entry 'spare'"),
    ],
)
def test_a_missing_or_unknown_entry_is_refused(edit, message):
    rewrite("adam", 1, edit)
    with pytest.raises(jatom.InputError, match=message):
        resume("adam")


def test_another_learning_rate_is_refused():
    with pytest.raises(jatom.InputError, match="holds another step"):
        calls.RUNS["adam"](checkpoint="adam.checkpoint", optimizer=optax.adam(1.1e-2))
