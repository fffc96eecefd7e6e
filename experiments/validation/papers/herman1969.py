"""Herman, Van Dyke and Ortenburger: Xαβ against the exchange potentials before it."""

from pathlib import Path

import numpy as np

import jatom
from experiments.report import panels, picture
from experiments.validation.papers.comparison import Comparison, column
from experiments.validation.papers.printed import read
from experiments.validation.papers.quantities import RYDBERG

CITATION = "Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969)"
_ERROR_BARS = {"α": [0.005, 0.008, 0.005, 0.005], "β": [0.001] * 4}


def page(folder: Path) -> list[str]:
    return [*_table_i(), *_figure_1(folder)]


def _table_i() -> list[str]:
    printed = read("herman1969", "I")
    atoms = printed.columns
    alpha, beta = jatom.fit(atoms, jatom.XAlpha()), jatom.fit(atoms, jatom.XAlphaBeta())
    solutions = {
        "XS": jatom.solve(atoms, jatom.XAlpha(alpha=1)),
        "XKSG": jatom.solve(atoms, jatom.XAlpha()),
        "Xα": alpha.solution,
        "Xαβ": beta.solution,
        "HF": jatom.solve(atoms, jatom.HartreeFock()),
    }
    rows = {name: column(atoms, -RYDBERG * s.energy_hf, s) for name, s in solutions.items()}
    rows["α"] = column(atoms, alpha.model.alpha, alpha)
    rows["β"] = column(atoms, beta.model.beta, beta)
    t = Comparison(printed, {atom: {name: rows[name][atom] for name in rows} for atom in atoms})

    used = {
        f"{name} of {atom}": abs(t.difference(name, atom)) / bar
        for name, bars in _ERROR_BARS.items()
        for atom, bar in zip(atoms, bars, strict=True)
    }
    farthest = max(used, key=used.__getitem__)
    at_printed = jatom.solve("Cu+", jatom.XAlpha(alpha=printed.value("α", "Cu+"))).energy_hf
    rise = RYDBERG * (at_printed - alpha.energy[atoms.index("Cu+")])
    less_damped = jatom.fit("Xe", jatom.XAlphaBeta(beta0=0.0025)).energy
    return t.section(
        "Every total is `energy_hf`, without Latter's tail. XS has α = 1 and XKSG α = 2/3; Xαβ "
        "keeps α = 2/3 and β₀ = 0.005. The paper only quotes XL and XLSW, Liberman's "
        "momentum-dependent potentials, and jatom does not have them.",
        f"The totals of Xαβ agree within {t.worst(rows=['Xαβ'])} and the others within "
        f"{t.worst(rows=set(solutions) - {'Xαβ'})}, in a table that is printed to 0.01 Ry. The "
        "cause of xenon's difference was not found. It is not β₀, which the paper leaves vague: "
        f"halving it moves that total by {RYDBERG * abs(less_damped - beta.energy[-1]):.0e} Ry.",
        f"The optimum that lies farthest from the paper's is {farthest}, at {used[farthest]:.2f} "
        f"of its error bar. The minimum is flat: the paper's α for Cu+ costs only {rise:.1g} Ry.",
    )


def _figure_1(folder: Path) -> list[str]:
    alpha, beta = jatom.fit("Kr", jatom.XAlpha()), jatom.fit("Kr", jatom.XAlphaBeta())
    plain, corrected = alpha.solution, beta.solution
    r = np.asarray(plain.r)
    figure, axes = panels()
    axes.plot(r, -RYDBERG * plain.exchange_potential, "--", label="Xα")
    axes.plot(r, -RYDBERG * corrected.exchange_potential, label="Xαβ")
    axes.plot(r, 2 / r, ":", color="gray", label="2/r")
    peaks = r[np.argmax(np.abs(corrected.orbitals), axis=1)]
    for label, peak in zip(corrected.labels, peaks, strict=True):
        height = 0.13 * 1.5 ** "spd".index(label[1])
        axes.plot(peak, height, "k|")
        axes.annotate(label, (peak, height), (3, -3), textcoords="offset points")
    axes.text(3.5e-3, 0.125, "orbitals' peaks:")
    axes.set(xscale="log", yscale="log", xlim=(3e-3, 6), ylim=(0.1, 200))
    axes.set(xlabel="r (bohr)", ylabel="− exchange potential (Ry)", title="Krypton")
    axes.legend()

    shells = (r > peaks.min()) & (r < peaks.max())
    ratio = np.asarray(corrected.exchange_potential / plain.exchange_potential)[shells]
    return [
        "## Figure 1",
        picture(figure, folder / "herman1969_figure1.png", "Exchange potentials of krypton"),
        f"Krypton at α = {alpha.model.alpha:.4f} and at β = {beta.model.beta:.5f}. Ticks mark the "
        "main peak of each orbital. Between the first and the last tick, Xαβ is "
        f"{ratio.min():.2f} to {ratio.max():.2f} times Xα; the paper speaks of a modulation "
        "of the order of 10 %. Its rise toward the nucleus is the 1/r term that comes from ∇²ρ.",
    ]
