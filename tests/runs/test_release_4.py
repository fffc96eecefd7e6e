"""The checkpoints of jatom 1.3.0, in `release_4/`, resume with the starts that they hold."""

import shutil
from pathlib import Path

import pytest
from release_4 import calls
from test_release_2 import assert_same

import jatom
from jatom.fits.training import Training

HERE = Path(calls.__file__).parent


@pytest.mark.slow
@pytest.mark.parametrize("name", calls.RUNS)
def test_a_shared_fit_resumes_to_the_result_of_an_unbroken_one(name, tmp_path, monkeypatch):
    path = shutil.copytree(HERE / f"{name}.checkpoint", tmp_path / "checkpoint")
    carried, restore = [], Training._restore
    monkeypatch.setattr(Training, "_restore", lambda *x: carried.append(x[1]) or restore(*x))
    resumed = jatom.to_dataset(calls.RUNS[name](checkpoint=path))
    assert {"start 0", "start 1"} <= carried[0].keys()
    assert_same(jatom.load(HERE / f"{name}.whole.nc"), resumed)
