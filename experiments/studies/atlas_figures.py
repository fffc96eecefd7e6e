"""The figures of the atlas, from its rows."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jatom.plots.periodic import heat_map
from jatom.plots.style import COLOURS, dress, mark_failed, new_figure

Row = dict[str, Any]

TITLES = {"xalpha": "Xα", "xalphabeta": "Xαβ", "lindgren": "Lindgren"}
LANDMARKS = ("Ne", "Ar", "Cr", "Cu", "Kr", "Pd", "Xe", "Yb", "Au", "Rn", "No")
_LANDMARK: dict[str, Any] = {
    "ha": "center",
    "fontsize": 8,
    "arrowprops": {"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "shrinkA": 0},
}


def series(
    rows: list[Row], model: str, equation: str = "schrodinger", charge: int = 0
) -> list[Row]:
    return [
        r for r in rows if (r["model"], r["equation"], r["charge"]) == (model, equation, charge)
    ]


def column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row.get(name, np.nan) for row in rows])


def against_z(axes: Axes, rows: list[Row], model: str, name: str, label: str) -> None:
    """Neutral atoms and ions under both equations. One-electron systems would stretch the scale."""
    for colour, equation in zip(COLOURS, ("Schrödinger", "Dirac"), strict=False):
        for charge, kind in enumerate(("neutral", "+1")):
            own = series(rows, model, equation.lower().replace("ö", "o"), charge)
            own = [row for row in own if row["Z"] - charge > 1]
            Z, values = column(own, "Z"), column(own, name)
            line: dict[str, Any] = {"color": colour, "markersize": 2.6, "lw": 1 - 0.4 * charge}
            line |= {"markerfacecolor": "white", "markeredgewidth": 0.6} if charge else {}
            axes.plot(Z, values, "o-", label=f"{equation}, {kind}", zorder=3 - charge, **line)
            mark_failed(axes, Z[np.isnan(values)])
    own = series(rows, model, "spin")[1:]
    axes.plot(column(own, "Z"), column(own, name), lw=1, color=COLOURS[2], label="spin, neutral")
    dress(axes, "Z", label)
    axes.set_xlim(left=0)


def alpha(rows: list[Row]) -> Figure:
    figure = new_figure(13, 4.2)
    curve, periodic = figure.subplots(1, 2, width_ratios=(1, 1.35))
    against_z(curve, rows, "xalpha", "alpha", "optimal α")
    neutral = series(rows, "xalpha")
    for row in neutral:
        if row["atom"] in LANDMARKS and "alpha" in row:
            point = row["Z"], row["alpha"]
            curve.annotate(row["atom"], point, (0, 22), textcoords="offset points", **_LANDMARK)
    curve.axhline(2 / 3, color="0.4", linewidth=0.8, linestyle="--")
    curve.annotate("Gáspár, Kohn and Sham: 2/3", (2, 2 / 3 + 0.002), color="0.4", fontsize=8)
    curve.legend(frameon=False, fontsize=9)
    values = {row["Z"]: row.get("alpha", np.nan) for row in neutral}
    heat_map(periodic, values, "optimal α: neutral atoms, Schrödinger")
    return figure


def others(rows: list[Row]) -> Figure:
    figure = new_figure(13, 3.8)
    beta, C, n = figure.subplots(1, 3)
    against_z(beta, rows, "xalphabeta", "beta", "Xαβ: optimal β")
    against_z(C, rows, "lindgren", "C", "Lindgren: optimal C")
    against_z(n, rows, "lindgren", "n", "Lindgren: optimal n")
    n.legend(frameon=False, fontsize=9)
    return figure


def distances(rows: list[Row]) -> Figure:
    figure = new_figure(13, 3.8)
    exact = {"schrodinger": "Hartree–Fock", "dirac": "Dirac–Fock", "spin": "unrestricted HF"}
    for axes, equation in zip(figure.subplots(1, 3, sharey=True), exact, strict=True):
        for colour, (model, title) in zip(COLOURS, TITLES.items(), strict=False):
            own = series(rows, model, equation)
            Z, above = column(own, "Z"), 1e3 * column(own, "above_hf")
            axes.plot(Z, above, "o-", color=colour, markersize=2.6, linewidth=1, label=title)
            mark_failed(axes, Z[np.isnan(above)])
        dress(axes, "Z", f"energy above {exact[equation]} (mHa)")
    axes.legend(frameon=False, title="neutral atoms", loc="upper left")
    return figure


def draw(rows: list[Row], folder: Path) -> list[str]:
    """Writes the figures, and gives the Markdown that shows each."""
    figures = [
        ("alpha.png", alpha, "Optimal α against Z and over the periodic table"),
        ("parameters.png", others, "Optimal β, C and n against Z"),
        ("above_hf.png", distances, "Each model's distance from Hartree–Fock against Z"),
    ]
    for name, make, _ in figures:
        make(rows).savefig(folder / name, dpi=105, metadata={"Software": None})
    return [f"![{description}]({name})" for name, _, description in figures]
