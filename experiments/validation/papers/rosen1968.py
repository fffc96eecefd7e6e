"""Rosén and Lindgren: the optimised potential's parameters, and total energies."""

from pathlib import Path
from typing import Any

import numpy as np

import jatom
from experiments.report import panels, picture
from experiments.validation.papers import rosen1968_binding
from experiments.validation.papers.comparison import Column, Comparison, column
from experiments.validation.papers.printed import read
from experiments.validation.papers.rosen1968_schemes import (
    DIRAC,
    SLATER,
    TWO_THIRDS,
    fit_at,
    general,
    uncorrected_energy,
)

CITATION = "Rosén and Lindgren, Phys. Rev. 176, 114 (1968)"
_CHROMIUM = jatom.Atom("Cr", config="[Ar] 3d4 4s2")
_OLDER_C = 137.0388
_SHARED = {
    "Z = 10-40": (["Na", "Al", "S", "Ar", "K", "Sc", "Fe", "Cu"], {}),
    "Z > 40": (["I", "Eu", "Hg", "Po"], DIRAC),
}


def page(folder: Path) -> list[str]:
    parameters = _parameters()
    return [
        "As in the paper, every potential has Latter's tail, the nucleus is a point, and an open "
        "shell fills its lower j first. `2p-` and `2p+` have j = l − ½ and l + ½. The paper's "
        "Hartree-Fock values are Dirac-Fock ones by other authors. jatom's stand beside them.",
        *_table_i(parameters),
        *_figure_1(parameters, folder),
        *_table_ii(),
        *rosen1968_binding.sections(),
    ]


def _case(row: str) -> tuple[jatom.Atom, dict]:
    """The atom and the options of a row of Table I."""
    name = row.split()[0]
    return _CHROMIUM if name == "Cr" else jatom.Atom(name), DIRAC if "Dirac" in row else {}


def _parameters() -> Comparison:
    printed = read("rosen1968", "I")
    computed: dict[str, Column] = {"C": {}, "n": {}}
    for row in printed.rows:
        atoms, options = _SHARED[row] if row in _SHARED else _case(row)
        fit = jatom.fit(atoms, jatom.Lindgren(), shared=row in _SHARED, **options)
        for name, value in column(fit.names, fit.parameters, fit).items():
            computed[name][row] = value
    return Comparison(printed, computed)


def _table_i(t: Comparison) -> list[str]:
    costs = {}
    for row in t.printed.rows:
        if row not in _SHARED:
            atom, options = _case(row)
            held = fit_at(atom, t.printed.value(row, "C"), **options)
            costs[row] = float(held.energy - jatom.fit(atom, jatom.Lindgren(), **options).energy)
    dearest = max(costs, key=costs.__getitem__)
    shared = ", and over ".join(", ".join(atoms) for atoms, _ in _SHARED.values())
    return t.section(
        f"The scan has lost n for single atoms. C agrees within {t.worst('C')}, which is little in "
        "so flat a valley: holding C at the paper's value and fitting n alone raises the energy by "
        f"at most {1e3 * costs[dearest]:.1f} mHa, for {dearest}. Cr is 3d⁴4s².",
        "The paper gives no rule for its general parameters, the last two rows. jatom's are shared "
        f"fits with equal weights, over {shared}; the second is relativistic.",
    )


def _figure_1(t: Comparison, folder: Path) -> list[str]:
    figure, axes = panels()
    for label, dirac, marker in (("Dirac", True, "s"), ("Schrödinger", False, ".")):
        rows = [r for r in t.printed.rows if r not in _SHARED and ("Dirac" in r) == dirac]
        points = {row.split()[0]: (t.value(row, "C"), t.value(row, "n")) for row in rows}
        (line,) = axes.plot(*zip(*points.values(), strict=True), marker, label=label)
        _name_points(axes, points, -0.035 if dirac else 0.035, line.get_color())
    shared = [[t.printed.value(row, name) for row in _SHARED] for name in ("C", "n")]
    axes.plot(*shared, "k+", markersize=10, label="the paper's general parameters")
    axes.plot(2 / 3, 1, "kx", label="Gáspár, Kohn and Sham")
    axes.set(xlabel="best C", ylabel="best n", xlim=(0.65, 1.02), ylim=(0.98, 1.4))
    axes.legend(fontsize=9, loc="upper left")
    return [
        "## Figure 1",
        picture(figure, folder / "rosen1968_figure1.png", "The optimum C and n of each atom"),
        "jatom's optima for the atoms of Table I. They lie in a narrow band, and heavier atoms "
        "tend toward its lower end, as the paper describes.",
    ]


def _name_points(axes: Any, points: dict[str, tuple], shift: float, colour: str) -> None:
    """Write the names beside the band of points, each a line above the last at least."""
    pointer = {"arrowstyle": "-", "color": colour, "linewidth": 0.5}
    style = {"ha": "center", "va": "center", "fontsize": 9, "color": colour, "arrowprops": pointer}
    height = 0.0
    for name, (C, n) in sorted(points.items(), key=lambda item: item[1][1]):
        height = max(n - 0.015, height + 0.018)
        axes.annotate(name, (C, n), (C + shift, height), **style)


def _table_ii() -> list[str]:
    printed = read("rosen1968", "II")
    rows = printed.rows
    atoms = jatom.atoms([_CHROMIUM if row == "Cr 3d4 4s2" else row for row in rows])
    Z = np.array([atom.Z for atom in atoms])
    models = {"Slater": SLATER, "2/3": TWO_THIRDS, "general": general(Z)}
    solutions = {name: jatom.solve(atoms, model, **DIRAC) for name, model in models.items()}
    computed = {name: column(rows, -s.energy_hf, s) for name, s in solutions.items()}
    slater = solutions["Slater"]
    computed["Slater, Eq. 21"] = column(rows, -uncorrected_energy(slater), slater)
    fitted = [row for row in rows if printed.entries[row, "optimised"]]
    fit = jatom.fit([atoms[rows.index(row)] for row in fitted], jatom.Lindgren(), **DIRAC)
    computed["optimised"] = column(fitted, -fit.energy, fit)
    exact = jatom.solve(atoms, jatom.HartreeFock(), **DIRAC)
    computed["Dirac-Fock"] = column(rows, -exact.energy_hf, exact)
    t = Comparison(printed, computed)
    corrected = ["Slater", "2/3", "general", "optimised"]
    drift = {row: t.difference(row, "Slater") for row in ("Ar", "Kr", "Xe", "Hg", "U")}
    older = jatom.solve("U", SLATER, c=_OLDER_C, **DIRAC)
    return t.section(
        "The first column is the paper's uncorrected total, Σ ε − ½ Σ ⟨V + Z/r⟩, and the others "
        "are `energy_hf`. The plain Cr is 3d⁵4s, which the scan labels 3d⁴4s. Up to calcium the "
        f"table agrees within {t.worst(rows=rows[: rows.index('Ca') + 1])}. The marked entry "
        "nearly repeats its neighbour, as does that column of Table IV: the paper seems to have "
        "run Slater's potential twice for copper.",
        "jatom binds heavy atoms more than the paper does, alike in all columns, by "
        f"{', '.join(f'{value:.2g} for {row}' for row, value in drift.items())}, and at most by "
        f"{t.worst(*corrected)}. Part of it may be the speed of light, which the paper does not "
        f"state: c = {_OLDER_C}, a value of its time, leaves "
        f"{-float(older.energy_hf) - printed.value('U', 'Slater'):.2g} for U. The rest is probably "
        "the paper's quadrature, although that was not shown. The first column scatters more about "
        "this drift (Se, Sr, Rn), as an energy does that is not stationary in the orbitals.",
    )
