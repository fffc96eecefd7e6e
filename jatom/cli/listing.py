"""`jatom models`: what can be run, with Libxc's references. It needs no JAX."""

import json
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from jatom.cli.catalogue import MODELS
from jatom.cli.terminal import complain
from jatom.errors import InputError
from jatom.functionals.libxc import library

_REFERENCES = {
    "xalpha": "Slater, Phys. Rev. 81, 385 (1951)",
    "xalphabeta": "Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969)",
    "lindgren": "Rosen and Lindgren, Phys. Rev. 176, 114 (1968)",
    "lda": "Kotochigova, Levine, Shirley, Stiles and Clark, Phys. Rev. A 55, 191 (1997)",
    "ksxc": "Tong and Sham, Phys. Rev. 144, 1 (1966)",
    "b88": "Becke, Phys. Rev. A 38, 3098 (1988)",
    "pbe": "Perdew, Burke and Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996)",
    "blyp": "Lee, Yang and Parr, Phys. Rev. B 37, 785 (1988)",
    "rscan": "Bartok and Yates, J. Chem. Phys. 150, 161101 (2019)",
    "r2scan": "Furness, Kaplan, Ning, Perdew and Sun, J. Phys. Chem. Lett. 11, 8208 (2020)",
    "pbe0": "Adamo and Barone, J. Chem. Phys. 110, 6158 (1999)",
    "b3lyp": "Stephens, Devlin, Chabalowski and Frisch, J. Phys. Chem. 98, 11623 (1994)",
    "camb3lyp": "Yanai, Tew and Handy, Chem. Phys. Lett. 393, 51 (2004)",
    "lcblyp": "Iikura, Tsuneda, Yanai and Hirao, J. Chem. Phys. 115, 3540 (2001)",
    "bj": "Becke and Johnson, J. Chem. Phys. 124, 221101 (2006)",
    "slater-average": "Slater, Phys. Rev. 81, 385 (1951)",
    "kli": "Krieger, Li and Iafrate, Phys. Rev. A 45, 101 (1992)",
    "hx": "Cowan, Phys. Rev. 163, 54 (1967)",
}


class _Row(NamedTuple):
    model: str
    description: str
    parameters: dict[str, float]
    references: tuple[str, ...]
    refused: str | None = None


def _row(x: library.Info) -> _Row:
    traits = [x.kind, *["no energy"] * (not x.has_energy), *["Laplacian"] * (x.variables == 9)]
    traits += ["range-separated"] * x.is_separated
    description = f"{x.title} ({', '.join(traits)})"
    return _Row(f"libxc:{x.name}", description, x.parameters, x.references, x.refusal)


def run(words: Sequence[str], *, refused: bool, as_json: bool) -> int:
    """Print the models whose name, description or references hold all the words."""
    rows = []
    for name, entry in MODELS.items():
        references = (_REFERENCES[name],) if name in _REFERENCES else ()
        rows.append(_Row(name, f"jatom.{entry.class_name}", entry.defaults, references))
    try:
        rows += [_row(library.info(number)) for number in library.numbers().values()]
    except InputError as error:
        complain(f"warning: {error}")

    def matches(row: _Row) -> bool:
        text = " ".join([row.model, row.description, *row.references]).lower()
        return all(word.lower() in text for word in words)

    found = list(filter(matches, rows))
    shown = [row for row in found if refused or not row.refused]
    if as_json:
        print(json.dumps({"models": [row._asdict() for row in shown]}))
    for row in [] if as_json else shown:
        values = " ".join(f"{name}={x:.6g}" for name, x in row.parameters.items())
        details = [*row.references, *textwrap.wrap(values, 96)]
        details += [f"refused: {row.refused}"] if row.refused else []
        print(f"{row.model}  {row.description}", *details, sep="\n    ")
    if not shown:
        hint = f": --all shows {len(found)} that are refused" if found else ""
        complain(f"no model that can be run matches {' '.join(words)!r}{hint}")
    return 0 if shown else 1
