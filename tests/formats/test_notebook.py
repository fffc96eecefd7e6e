"""The tables that a notebook shows, which come from the same record as every other output."""

import dataclasses
import json
from xml.etree import ElementTree

import jax
import numpy as np
import pytest

import jatom
from jatom.cli import main
from jatom.observables.result import QUANTITIES, Quantity

MODEL = jatom.XAlpha(alpha=0.7)


def rows(result, table=0):
    tables = list(ElementTree.fromstring(result._repr_html_()).iter("table"))
    return [[cell.text for cell in row] for row in tables[table].iter("tr")]


def test_a_long_table_keeps_its_ends_and_counts_failures():
    solution = jatom.solve("1-18,O2-,19-36", MODEL)
    table = rows(solution)
    assert [table[i][0] for i in (1, 16, -1)] == ["H", "… 17 more rows …", "Kr"]
    assert f"{solution.energy_hf[-1]:.6f}" in table[-1]
    assert "1 of 37 failed" in solution._repr_html_()


def test_the_table_of_a_fit():
    fits = jatom.fit("He,O2-,Ar", MODEL)
    headings, _, oxide, argon = rows(fits)
    assert float(argon[headings.index("alpha")]) == pytest.approx(0.71318, abs=1e-4)
    assert (oxide[headings.index("energy_hf (Ha)")], oxide[-1]) == ("-", "unbound: 2p")
    assert set(argon) <= set(rows(fits[2])[1])


def test_every_result_has_a_table():
    assert "relaxed (Ha)" in rows(jatom.binding("Ne"), 1)[0]
    assert "delta_energy_total (Ha)" in rows(jatom.transition("Ne", "Ne+"))[0]
    assert "d_energy_hf_d_Z (Ha)" in rows(jatom.sensitivity("Ne"))[0]


def test_tables_escape_text_and_survive_any_leaves():
    solution = jatom.solve("Ne", MODEL)
    origin = dataclasses.replace(solution.origin, model="<script>")
    assert "&lt;script&gt;" in dataclasses.replace(solution, origin=origin)._repr_html_()
    assert "Solution(...)" in jax.tree.map(np.shape, solution)._repr_html_()


def test_a_new_quantity_shows_everywhere(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(QUANTITIES, "motion", Quantity("energy_kinetic", "ha"))
    solution = jatom.solve("Ne")
    assert "motion (Ha)" in rows(solution)[0] and "motion (Ha)" in rows(jatom.fit("Ne"))[0]
    for suffix in "nc", "csv", "json":
        jatom.save(solution, tmp_path / f"ne.{suffix}")
        assert jatom.load(tmp_path / f"ne.{suffix}").motion == solution.energy_kinetic
    main(["solve", "Ne", "--units", "ry", "--json"])
    assert (
        json.loads(capsys.readouterr().out)["results"][0]["motion"] == 2 * solution.energy_kinetic
    )
    main(["binding", "Ne"])
    assert "motion (Ha)" in capsys.readouterr().out
