"""What jatom 1.0 stored, in `release_1/`, opens and resumes. Each checkpoint lacks a block."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jatom
from jatom.cli import main


@pytest.fixture(autouse=True)
def _copy(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("release_1"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def blocks(name):
    return {file.name: file.stat().st_ino for file in Path(name).glob("*.block")}


@pytest.mark.parametrize("suffix", ["nc", "csv", "json"])
def test_result_files_open_whole(suffix):
    fits = jatom.to_dataset(jatom.fit("He,O2-,Ne"), units="ry")
    for name, new in ("fit", fits), ("sweep", jatom.sweep("He,O2-", scan={"alpha": [0.6, 0.7]})):
        old = jatom.load(f"{name}.{suffix}")
        assert json.loads(old.versions)["jatom"] == "1.0.0"
        if name == "fit":
            assert old.steps.values.tolist() == [2, 0, 2]
            old = old.drop_vars("steps")  # which depends on the optimiser
        xr.testing.assert_allclose(old, new[list(old.data_vars)], rtol=1e-4, atol=1e-7)


def test_a_sweep_resumes():
    call = {"atoms": "He,Li", "scan": {"alpha": np.linspace(0.6, 0.8, 257)}}
    kept, counts = blocks("sweep.checkpoint"), []
    with pytest.warns(UserWarning, match="holds blocks of jatom 1.0.0, which are kept"):
        resumed = jatom.sweep(
            **call, checkpoint="sweep.checkpoint", progress=lambda done, _: counts.append(done)
        )
    with open("sweep.checkpoint/0000001.block", "rb") as block:
        assert np.load(io.BytesIO(block.read()[32:]))["version"] == jatom.__version__
    assert counts == [257, 514] and kept.items() < blocks("sweep.checkpoint").items()
    assert resumed.error[0].isnull().all() and resumed.error[1].notnull().all()
    xr.testing.assert_allclose(
        resumed.drop_vars("error"), jatom.sweep(**call).drop_vars("error"), 0, 1e-8
    )


def test_a_fit_of_the_command_line_resumes(capsys):
    line, kept = "fit 1-33 --checkpoint fit.checkpoint --json --set", blocks("fit.checkpoint")
    assert main([*line.split(), "alpha=0.8"]) == 2
    assert "alpha was 0.7, and is now 0.8" in capsys.readouterr().err
    assert main([*line.split(), "alpha=0.7"]) == 0
    assert kept.items() < blocks("fit.checkpoint").items()
    alphas = [row["params"]["alpha"] for row in json.loads(capsys.readouterr().out)["results"]]
    assert alphas == pytest.approx(jatom.fit("1-33").model.alpha.tolist(), abs=1e-5)


def test_a_sweep_of_an_own_model_resumes_if_it_still_computes_the_same(capsys):
    line = (
        "sweep He,Li --model own_model.py:Slater --scan strength=1,1.1 --checkpoint own.checkpoint"
    )
    kept, source = blocks("own.checkpoint"), Path("own_model.py").read_text()
    assert main(line.split()) == 0
    Path("own_model.py").write_text(source + "\n\nnp = type('Numbers', (), {'pi': 3.0})\n")
    assert main(line.split()) == 2
    assert "holds other energies" in capsys.readouterr().err and blocks("own.checkpoint") == kept
