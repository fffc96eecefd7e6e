"""An atom whose Z or occupations were replaced is what it now holds."""

import jax
import numpy as np
import pytest

import jatom
from jatom import Atom


@pytest.mark.parametrize(
    ("name", "config", "occupations"), [("He", "1s1", [2.0]), ("Be", "1s2 2s0.5", [2.0, 2.0])]
)
def test_binding(name, config, occupations):
    found = jatom.binding(Atom(name, config).replace(occupations=occupations))
    ion, atom = jatom.solve([f"{name}+", name]).energy_hf
    assert found.relaxed[-1] == pytest.approx(float(ion - atom), abs=1e-7)
    assert set(found.status) == {"converged"}


@pytest.mark.slow
def test_binding_of_traced_occupations():
    relaxed = jax.jit(lambda w: jatom.binding(Atom("He+").replace(occupations=w)).relaxed[0])
    ion, atom = jatom.solve("He+,He").energy_hf
    found = [relaxed(np.array([w])) for w in (2.0, 1.0, 0.5)]
    np.testing.assert_allclose(found, [ion - atom, -ion, np.nan], atol=1e-7)


def test_names_and_files():
    ion, heavier = Atom("Ne").replace(occupations=[2.0, 2.0, 5.0]), Atom("Ne").replace(Z=11)
    assert (ion.name, ion.config, heavier.name) == ("Ne+", "[He] 2s2 2p5", "Na+")
    atoms = [
        ion,
        heavier,
        Atom("Ne").replace(Z=10.5),
        Atom("Ne").replace(occupations=[2, 2, 5.999]),
    ]
    for table in jatom.to_dataset(jatom.solve(atoms)), jatom.sweep(atoms):
        assert table.atom.values.tolist() == ["Ne+", "Na+", "Ne0.5+", "Ne0.001+"]
        assert [config[-7:] for config in table.config.values[::3]] == ["2s2 2p5", "2p5.999"]


def test_lowest_j_fills_by_the_present_electrons():
    nitrogen = Atom("N", "[He] 2s2 2p1").replace(occupations=[2.0, 2.0, 3.0])
    solution = jatom.solve(nitrogen, dirac=True, open_shells="lowest-j")
    assert solution.occupations.tolist() == [2, 2, 2, 1] and solution.names == "N"
