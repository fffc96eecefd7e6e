"""Tong and Sham: the first Kohn-Sham atoms, with and without correlation."""

from pathlib import Path

import numpy as np

import jatom
from experiments.report import panels, picture
from experiments.validation.papers.comparison import Comparison, column
from experiments.validation.papers.printed import read
from experiments.validation.papers.quantities import RYDBERG, radial_density

CITATION = "Tong and Sham, Phys. Rev. 144, 1 (1966)"
_MODELS = {
    "KS-XC": jatom.KSXC(),
    "KS-X": jatom.XAlpha(),
    "S": jatom.XAlpha(alpha=1),
    "HF": jatom.HartreeFock(),
}


def page(folder: Path) -> list[str]:
    return [
        "KS-X is Xα at α = 2/3, KS-XC adds correlation, and S has Slater's potential, α = 1. None "
        "has Latter's tail. Energies are `energy_functional`; that of S is the KS-X functional, "
        "evaluated with the orbitals of S.",
        "The paper interpolates its correlation between the formulas of Wigner and of Gell-Mann "
        "and Brueckner, but gives the result only as a curve. `jatom.KSXC` joins the same limits "
        "by ε_c = −0.44 / (r_s + 7.8) − (0.0311/2) ln[1 + (r₀/r_s)²] hartree, where the "
        "high-density constant fixes r₀ and nothing is fitted. KS-XC therefore cannot agree "
        "exactly.",
        *_table_i(),
        *_table_ii(),
        *_table_iii(),
        *_table_iv(),
        *_table_v(),
        *_table_vi(),
        *_densities(folder),
    ]


def _energies(atoms: list[str], scheme: str) -> tuple[np.ndarray, jatom.Solution]:
    """The total energies in rydberg, and the solutions."""
    solution = jatom.solve(atoms, _MODELS[scheme])
    energy = np.asarray(solution.energy_functional)
    if scheme == "S":
        energy = energy - np.asarray(solution.energy_xc) / 3
    return RYDBERG * energy, solution


def _table_i() -> list[str]:
    printed = read("tong1966", "I")
    atoms = printed.rows
    t = Comparison(printed, {name: column(atoms, *_energies(atoms, name)) for name in _MODELS})
    light = [atom for atom in atoms if atom not in ("Kr", "Rb", "Rb+")]
    return t.section(
        f"KS-X and S agree within {t.worst('KS-X', 'S', rows=light)} up to potassium, and within "
        f"{t.worst('KS-X', 'S')} beyond. An error that grows with Z and is alike in both points to "
        "the paper's mesh, although that was not tested. KS-XC adds the difference between the "
        f"interpolations, which Table III isolates, and differs by up to {t.worst('KS-XC')}.",
        f"HF is quoted from calculations in finite bases, and agrees within {t.worst('HF')}. The "
        "scan runs the rows of this table together; its last heavy HF entry is assigned to Rb+ "
        "here, which it matches, and not to Rb.",
    )


def _table_ii() -> list[str]:
    printed = read("tong1966", "II")
    (local, ks), (exact, hf) = (_energies(printed.rows, name) for name in ("KS-X", "HF"))
    exchange, missing = RYDBERG * np.asarray(ks.energy_xc), exact - local
    parts = {"Ex": exchange, "ΔEx": missing, "percent": 100 * missing / (exchange + missing)}
    t = Comparison(printed, {name: column(printed.rows, x, ks, hf) for name, x in parts.items()})
    oxygen = jatom.solve("O", _MODELS["HF"])
    p = oxygen.labels.index("2p")
    lowering = RYDBERG * 3 / 25 * np.asarray(oxygen.slater_f(2))[p, p]
    return t.section(
        f"Ex agrees within {t.worst('Ex')}, and ΔEx, but for oxygen, within "
        f"{t.worst('ΔEx', rows=set(printed.rows) - {'O'})}. The percentage is ΔEx / (Ex + ΔEx).",
        f"Oxygen differs by {t.difference('O', 'ΔEx'):.3f} Ry, because the paper here takes the "
        "Hartree-Fock energy of the ³P term, and in Table I the configuration average. The term "
        f"lies (3/25) F²(2p, 2p) = {lowering:.3f} Ry below the average.",
    )


def _table_iii() -> list[str]:
    printed = read("tong1966", "III")
    (without, x), (full, xc) = (_energies(printed.rows, name) for name in ("KS-X", "KS-XC"))
    t = Comparison(printed, {"KS-XC": column(printed.rows, without - full, x, xc)})
    return t.section(
        f"The interpolation of `jatom.KSXC` gives up to {t.worst(relative=True)} more correlation "
        "than the paper's. Both far exceed Clementi's empirical values, as the paper finds."
    )


def _table_iv() -> list[str]:
    printed = read("tong1966", "IV")
    atoms, computed = printed.rows, {}
    for name in ("KS-XC", "KS-X", "HF"):
        before, neutral = _energies(atoms, name)
        after, ions = _energies([f"{atom}+" for atom in atoms], name)
        computed[name] = column(atoms, after - before, neutral, ions)
    t = Comparison(printed, computed)
    return t.section(
        f"KS-X agrees within {t.worst('KS-X', rows=set(atoms) - {'Kr', 'Rb'})}, but for Kr and Rb, "
        f"where it is off by up to {t.worst('KS-X')}: these are differences of the least accurate "
        f"totals of Table I. KS-XC, with its other interpolation, differs by {t.worst('KS-XC')} at "
        f"most, and the quoted HF by {t.worst('HF')}."
    )


def _table_v() -> list[str]:
    printed = read("tong1966", "V")
    ions, computed = printed.rows[:-1], {}
    for name in ("KS-XC", "KS-X", "HF"):
        energy, s = _energies(ions, name)
        computed[name] = column(ions, np.diff(energy, append=0), s)
        computed[name] |= column(["total"], energy[:1], s[0])
    t = Comparison(printed, computed)
    return t.section(
        f"The ionisation energies agree within {t.worst('KS-X', rows=ions)} for KS-X, "
        f"{t.worst('HF', rows=ions)} for HF and {t.worst('KS-XC', rows=ions)} for KS-XC. SSM is "
        "the semi-empirical work of Scherr, Silverman and Matsen."
    )


def _table_vi() -> list[str]:
    printed, computed = read("tong1966", "VI"), {}
    for name, model in _MODELS.items():
        s = jatom.solve(printed.rows, model)
        total = np.nansum(np.asarray(s.occupations) * np.asarray(s.moment(2)), axis=1)
        computed[name] = column(printed.rows, total, s)
    t = Comparison(printed, computed)
    many = set(printed.rows) - {"He", "Li+"}
    return t.section(
        f"KS-X and S agree within {t.worst('KS-X', 'S', relative=True)}, and KS-XC within "
        f"{t.worst('KS-XC', relative=True)}. The HF entries of He and Li+ are not Hartree-Fock "
        "values: their footnote cites Pekeris's correlated calculations. The others agree within "
        f"{t.worst('HF', rows=many, relative=True)}."
    )


def _densities(folder: Path) -> list[str]:
    figure, *axes = panels(3)
    r = np.linspace(0.02, 3**0.5, 300) ** 2
    errors = []
    for panel, atom in zip(axes, ("Ne", "Ar", "Kr"), strict=True):
        density = {name: radial_density(jatom.solve(atom, m), r) for name, m in _MODELS.items()}
        panel.plot(r, density["KS-XC"], label="Kohn–Sham with correlation (KS-XC)")
        panel.plot(r[::6], density["HF"][::6], "ks", mfc="none", ms=4, label="Hartree–Fock (HF)")
        panel.plot(r[3::6], density["S"][3::6], "x", markersize=4, label="Slater's α = 1 (S)")
        panel.set_xscale("function", functions=(np.sqrt, np.square))
        panel.set(title=atom, xlabel="r (bohr), on a scale of √r", xlim=(0, 3))
        panel.set_xticks([0, 0.1, 0.5, 1, 2, 3])
        ks, slater = (
            np.trapezoid(abs(density[name] - density["HF"]), r) for name in ("KS-XC", "S")
        )
        errors.append(f"{ks:.2f} and {slater:.2f} for {atom}")
    axes[0].set_ylabel("4πr²ρ (1/bohr)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return [
        "## Figures 2 to 4",
        picture(figure, folder / "tong1966_densities.png", "Radial densities of Ne, Ar and Kr"),
        "The axis is linear in √r. Over the range shown, the integral of the absolute difference "
        f"from Hartree-Fock is, for KS-XC and for S, {', '.join(errors)}, in electrons.",
    ]
