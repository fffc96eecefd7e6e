"""Selecting from a Dataset."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr

import jatom

EXCITED = "[He] 2s2 2p5 3s1"


@pytest.mark.parametrize("suffix", ["nc", "csv", "json"])
def test_repeated_atoms_get_labels_of_their_own(tmp_path, suffix):
    solution = jatom.solve([jatom.Atom("Ne", EXCITED), "Ne", "He", "Ne"])
    table, path = jatom.to_dataset(solution), tmp_path / f"table.{suffix}"
    assert table.atom.values.tolist() == [f"Ne {EXCITED}", "Ne", "He", "Ne #2"]
    assert table.sel(atom=["Ne"]).energy_hf.item() == solution.energy_hf[1]
    for saved in table.isel(atom=[0, 2]), table:
        jatom.save(saved, path)
        xr.testing.assert_identical(jatom.load(path), saved)
    if suffix == "json":
        rows = json.loads(path.read_text())["results"]
        assert [row["atom"] for row in rows] == ["Ne", "Ne", "He", "Ne"]


@pytest.mark.parametrize("values", [np.linspace(0.6, 0.8, 21), np.arange(0.6, 0.805, 0.01)])
def test_a_scanned_value_selects_as_typed_and_as_given(values, tmp_path):
    table = jatom.sweep("He", scan={"alpha": values})
    assert table.alpha.values.tolist() == [n / 100 for n in range(60, 81)]
    jatom.save(table, tmp_path / "table.nc")
    for energy in table.energy_hf, jatom.load(tmp_path / "table.nc").energy_hf:
        assert energy.sel(alpha=0.69) == energy.sel(alpha=values[9]) == energy[0, 9]
        assert energy.sel(alpha=values).equals(energy)
        with pytest.raises(KeyError):
            energy.sel(alpha=0.690001)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(table)), table)


def test_other_values_keep_every_digit():
    values = [2 / 3, 0.7 + 1e-11, 1e-20]
    assert jatom.sweep("He", scan={"alpha": values}).alpha.values.tolist() == values
