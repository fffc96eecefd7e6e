"""The examples in the manual and in the docstrings give what they show."""

import doctest
import importlib
import json
import re

import pytest

import jatom
from docs.tools.examples import BLOCK, FIGURE, PAGES, TUTORIAL, agree, notebook, refreshed

QUICK = {"README.md", "atoms.md", "theory.md", "failures.md", "sweeps.md", "command-line.md"}
REFRESH = "`python -m docs.tools.examples` refreshes the manual"


def languages(page):
    return [block["language"] for block in BLOCK.finditer(page.read_text(encoding="utf-8"))]


def in_its_tier(page):
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name not in QUICK))


@pytest.mark.parametrize(
    "page", [in_its_tier(page) for page in PAGES if {"python", "console"} & {*languages(page)}]
)
def test_a_pages_examples_give_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = page.read_text(encoding="utf-8")
    assert refreshed(page) == shown, REFRESH
    for name in FIGURE.findall(shown):
        assert (tmp_path / name).exists(), name


def test_few_blocks_are_not_run():
    found = [language for page in PAGES for language in languages(page)]
    assert set(found) <= {"python", "console", "math", "text", "sh"}
    assert found.count("sh") < 0.15 * (found.count("python") + found.count("console"))


def test_the_notebook_is_the_tutorial():
    saved = TUTORIAL.with_suffix(".ipynb").read_text(encoding="utf-8")
    assert saved == notebook(TUTORIAL.read_text(encoding="utf-8")), REFRESH
    kinds = [cell["cell_type"] for cell in json.loads(saved)["cells"]]
    assert kinds.count("code") == languages(TUTORIAL).count("python")


TABLE = "atom  energy (Ha)  steps\n----  -----------  -----\nHe      {}      {}\n"


@pytest.mark.parametrize(
    ("shown", "found", "same"),
    [
        ("E = -2.861680", "E = -2.861679", True),
        ("E = -2.861680", "E = -2.861677", False),
        ("[-0.5  1. ]", "[-0.50001 1.]", True),
        ("[-0.5  1. ]", "[-0.52 1.]", False),
        ("error 4e-09", "error 1.2e-08", True),
        ("error 4e-09", "error 2e-03", False),
        ("192 points", "193 points", False),
        ("2p converged", "2p unbound", False),
        ("1.5", "nan", False),
        ("1.5", "", False),
        (TABLE.format("-2.861680", 2), TABLE.format("-2.861680", 3), True),
        (TABLE.format("-2.861680", 2), TABLE.format("-2.861780", 2), False),
    ],
)
def test_outputs_may_differ_only_by_rounding(shown, found, same):
    assert agree(shown, found) == same


def test_links_lead_to_files():
    """The build of the site checks their anchors too."""
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_docstring_examples_give_what_they_show():
    modules = {getattr(jatom, name).__module__ for name in jatom.__all__}
    names = {"XAlpha": jatom.XAlpha, "solve": jatom.solve}
    results = [
        doctest.testmod(importlib.import_module(module), extraglobs=names)
        for module in sorted(modules)
    ]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0
