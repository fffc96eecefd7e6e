"""The long, flat valley of the energy in Lindgren's C and n."""

from pathlib import Path
from typing import Any

import numpy as np

import jatom
from experiments.report import panels, picture, table
from experiments.studies.lab.outcomes import cells, names, span
from jatom.plots.style import COLOURS

_WITHIN = 1e-3
_MAPPED = ("Ar", "Kr")


def page(folder: Path) -> list[str]:
    atoms = jatom.atoms("Ne,Na,Mg,Al,S,Ar,K,Ca,Sc,Fe,Cu,Zn,Kr")
    best = jatom.sensitivity(atoms, jatom.Lindgren(), optimum=True, within=_WITHIN).optimum
    fit, widths, soft = best.fit, np.asarray(best.half_widths), np.asarray(best.soft_direction)
    curvature, slope = np.asarray(best.soft_curvature), soft[:, 1] / soft[:, 0]
    ratio = np.trace(best.hessian, axis1=1, axis2=2) / curvature - 1
    cost = np.asarray(jatom.solve(atoms, jatom.Lindgren()).energy_hf - fit.energy)

    figure, *axes = panels(len(_MAPPED))
    symbols = [atom.name for atom in atoms]
    for panel, symbol in zip(axes, _MAPPED, strict=True):
        i = symbols.index(symbol)
        _draw(panel, symbol, fit[i], soft[i] * np.sqrt(2 * _WITHIN / curvature[i]), widths[i])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

    columns = {
        "C": cells(fit.model.C, fit, ".3f"),
        "± C": cells(widths[:, 0], fit, ".3f"),
        "n": cells(fit.model.n, fit, ".3f"),
        "± n": cells(widths[:, 1], fit, ".3f"),
        "soft dn/dC": cells(slope, fit, ".2f"),
        "soft curvature (Ha)": cells(curvature, fit, ".3f"),
        "stiff / soft": cells(ratio, fit, ".0f"),
        "cost of general (mHa)": cells(1e3 * cost, fit, ".2f"),
    }
    return [
        "# Lindgren's valley",
        "Rosén and Lindgren, Phys. Rev. 176, 114 (1968), found that the energy hardly changes "
        "along one direction in the plane of C and n, and so proposed the general values C = 0.8 "
        "and n = 1.15 from neon to zirconium. `jatom.sensitivity(optimum=True)` measures that "
        "valley from the exact Hessian, here without relativity and with Latter's tail.",
        picture(figure, folder / "valley.png", "Contours of the energy above its minimum, in mHa"),
        f"The curvature across the valley is {span(ratio, '.0f')} times that along it, and its "
        f"floor has the slope dn/dC = {span(slope, '.2f')}. The ± columns and shaded boxes show "
        "how far a parameter can move, with the other following it, before the quadratic model of "
        f"the energy rises by {1e3 * _WITHIN:g} mHa. The contours are solved energies, in mHa "
        f"above the minimum. The general values cost {span(1e3 * cost, '.2f')} mHa, and stay "
        f"within {1e3 * _WITHIN:g} mHa for {names(atoms, cost <= _WITHIN)}.",
        table(["atom", *columns], zip(symbols, *columns.values(), strict=True)),
    ]


def _draw(axes: Any, symbol: str, fit: jatom.Fit, reach: np.ndarray, widths: np.ndarray) -> None:
    C, n = np.meshgrid(np.linspace(0.68, 0.92, 33), np.linspace(0.98, 1.3, 33))
    rise = 1e3 * np.asarray(jatom.solve(symbol, jatom.Lindgren(C=C, n=n)).energy_hf - fit.energy)
    contours = axes.contour(C, n, rise, levels=[1, 3, 10, 30, 100], colors="0.4", linewidths=0.8)
    axes.clabel(contours, fmt="%g mHa", fontsize=8)
    line = np.asarray(fit.parameters) + np.outer([-1, 0, 1], reach)
    axes.plot(*line.T, "o-", markevery=[1], label="optimum and the valley's floor")
    box = np.asarray(fit.parameters) + widths * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    axes.fill(*box.T, color=COLOURS[0], alpha=0.15, label=f"ranges within {1e3 * _WITHIN:g} mHa")
    axes.plot(0.8, 1.15, "P", color=COLOURS[1], markersize=8, label="the paper's general values")
    axes.set(title=f"{symbol}: energy above its minimum", xlabel="C", ylabel="n")
