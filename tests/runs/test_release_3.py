"""What jatom 1.2 stored in a new way, in `release_3/`, opens and resumes."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from release_3 import calls
from test_release_2 import assert_same

import jatom
from jatom.cli import main
from jatom.runs.checkpoint import Checkpoint

pytestmark = pytest.mark.filterwarnings("ignore:.*holds blocks of jatom 1.2.0")
HERE = Path(calls.__file__).parent


@pytest.mark.parametrize("name", calls.RESULTS)
def test_the_three_formats_hold_the_same(name):
    netcdf = jatom.load(HERE / f"{name}.nc")
    assert json.loads(netcdf.versions)["jatom"] == "1.2.0"
    for suffix in "csv", "json":
        xr.testing.assert_identical(jatom.load(HERE / f"{name}.{suffix}"), netcdf)


def test_saved_models_are_rebuilt():
    hybrid, pbe = (jatom.load_model(HERE / f"{name}.csv") for name in ("separated", "libxc"))
    assert (type(hybrid), hybrid.omega, hybrid.ac) == (jatom.CAMB3LYP, 0.4, 0.81)
    assert (pbe.names, pbe.mu, pbe.kappa) == ("gga_x_pbe", 0.2, 0.804)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ionisation", "separated", "libxc"])
def test_result_files_hold_what_is_computed_now(name):
    assert_same(jatom.load(HERE / f"{name}.nc"), jatom.to_dataset(calls.RESULTS[name]()))


@pytest.mark.slow
@pytest.mark.parametrize("name", calls.RUNS | calls.COMMANDS)
def test_a_run_resumes_to_the_result_of_an_unbroken_one(name, tmp_path, monkeypatch):
    path = shutil.copytree(HERE / f"{name}.checkpoint", tmp_path / "checkpoint")
    saves, save = [], Checkpoint.save
    monkeypatch.setattr(Checkpoint, "save", lambda *args: saves.append(args[1:]) or save(*args))
    if name in calls.RUNS:
        resumed = jatom.to_dataset(calls.RUNS[name](checkpoint=path))
        assert saves[0][0] == 1 and saves[0][1]["evaluations"] > 2
    else:
        flags = "--checkpoint", str(path), "--out", str(tmp_path / "new.nc")
        assert main([*calls.COMMANDS[name].split(), *flags]) == 0
        resumed = jatom.load(tmp_path / "new.nc")
        assert [number for number, _ in saves] == [1]
    assert_same(jatom.load(HERE / f"{name}.whole.nc"), resumed)
