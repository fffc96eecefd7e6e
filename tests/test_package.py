"""The package's layers and public names."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import jatom

ROOT = Path(jatom.__file__).parent
LAYERS = ["species", "radial", "models", "scf", "observables", "batch", "io", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_to_earlier_layers(layer):
    later = set(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("jatom."):
                assert node.module.split(".")[1] not in later, f"{path.name} imports {node.module}"


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    for name in jatom.__all__:
        assert getattr(jatom, name).__doc__, name
        assert f"`{name}" in manual, name


@pytest.mark.parametrize("imports", ["jatom, jax", "jax, jatom"])
def test_the_import_turns_on_float64(imports):
    code = "import os; os.environ.pop('JAX_ENABLE_X64', 0); "
    code += f"import {imports}; print(jax.numpy.ones(1).dtype)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "float64"
