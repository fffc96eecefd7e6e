"""`--model FILE.py:Class`."""

import json
import os
import sys
from pathlib import Path

import pytest

import jatom
from jatom.cli import main
from jatom.cli.model_file import load_model_file

SOURCE = """
import equinox as eqx
import jatom
from helpers_of_mine import slater

print("loading")


class Mine(jatom.Model):
    alpha: float
    root: int = eqx.field(default=2, static=True)

    def potential(self, density):
        return self.alpha * slater(density.rho, self.root)
"""
MINE = "--model mine.py:Mine --set root=3 --json"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)
    helper = "def slater(rho, n):\n    return -1.5 * (3 * rho / 3.141592653589793) ** (1 / n)\n"
    Path("helpers_of_mine.py").write_text(helper)


@pytest.mark.parametrize(
    "line",
    [
        "solve Ne --set alpha=0.8",
        "binding Ne --set alpha=0.8",
        "transition Ne --set alpha=0.8",
        "sweep Ne --scan alpha=0.8,0.9 --checkpoint saved",
        pytest.param("fit Ne --set alpha=0.8 --checkpoint saved", marks=pytest.mark.slow),
        pytest.param("sensitivity Ne --set alpha=0.8", marks=pytest.mark.slow),
    ],
)
def test_it_gives_what_the_built_in_model_does(line, capsys):
    assert main(f"{line} {MINE}".split()) == 0
    (own, *_) = json.loads(capsys.readouterr().out)["results"]
    expected = jatom.solve("Ne", jatom.XAlpha(own["params"]["alpha"])).energy_hf
    assert own["energy_hf"] == pytest.approx(float(expected), abs=1e-8)
    assert own["params"]["alpha"] == pytest.approx(
        float(jatom.fit("Ne").model.alpha) if line[:3] == "fit" else 0.8, abs=1e-5
    )


@pytest.mark.parametrize(
    ("model", "edit", "message"),
    [
        ("gone.py:Mine", None, "cannot read gone.py"),
        ("mine.py:Yours", None, "has no class Yours. Its models are: Mine"),
        ("mine.py", None, "takes FILE.py:Class"),
        ("mine.py:slater", None, "no subclass of jatom.Model"),
        ("mine.py:Mine", None, "give each with --set"),
        ("mine.py:Mine --set gamma=1", None, "Mine has no parameter 'gamma'"),
        ("mine.py:Mine --set alpha=1 --set root=2.5", None, "not a whole number"),
        ("mine.py:Mine", ("alpha: float", "alpha: float ="), "mine.py, line 10: SyntaxError"),
        ("mine.py:Mine", ('print("loading")', "exit(3)"), "mine.py, line 6: SystemExit"),
        ("mine.py:Mine --set alpha=1", ("y.rho", "y.roh"), "mine.py, line 14: AttributeError"),
        ("mine.py:Mine --set alpha=1", ("def potential", "def other"), "must define potential"),
    ],
)
def test_faults_get_one_line(model, edit, message, capsys):
    Path("mine.py").write_text(SOURCE.replace(*edit) if edit else SOURCE)
    assert main(f"solve Ne --model {model}".split()) == 2
    out, err = capsys.readouterr()
    assert not out and message in err.splitlines()[-1] and "Traceback" not in err


@pytest.mark.parametrize("helper", ["helper", "package.helper"])
def test_modules_beside_the_file_come_first_and_are_never_stale(helper, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # as `python -m jatom` does
    for folder, value in [(".", 1), ("v2", 2), ("v3", 3), ("v3", 4)]:
        file = Path(folder, *helper.split(".")).with_suffix(".py")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"VALUE = {value}")
        os.utime(file, (0, 0))  # an edit within a second, which stored bytecode would miss
        source = f"import jatom, {helper}\nclass Mine(jatom.Model):\n    value = {helper}.VALUE"
        Path(folder, "mine.py").write_text(source)
        assert load_model_file(f"{folder}/mine.py:Mine").kind.value == value


def test_a_file_beside_the_model_hides_no_module_from_a_library(monkeypatch):
    Path("colorsys.py").write_text("raise RuntimeError")
    Path("mine.py").write_text(SOURCE)
    load_model_file("mine.py:Mine")
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    assert __import__("colorsys").ONE_THIRD == 1 / 3


def test_a_file_in_utf_16_is_refused_with_the_remedy():
    Path("mine.py").write_text(SOURCE, encoding="utf-16")
    with pytest.raises(jatom.InputError, match="save it in UTF-8"):
        load_model_file("mine.py:Mine")
