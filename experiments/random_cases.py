"""Seeded random ions, holes and excited states, with models across their usual parameters."""

from collections.abc import Callable

import numpy as np

import jatom
from jatom.species import Shell, format_configuration, ground_state

Draw = Callable[[float, float], np.ndarray]
MODELS: dict[str, Callable[[Draw], jatom.Model]] = {
    "Xα": lambda draw: jatom.XAlpha(draw(0.6, 1.1)),
    "Xα, Latter": lambda draw: jatom.XAlpha(draw(0.6, 1.1), latter=True),
    "Xαβ": lambda draw: jatom.XAlphaBeta(draw(0.6, 0.75), draw(0.001, 0.005)),
    "Lindgren": lambda draw: jatom.Lindgren(draw(0.7, 0.95), draw(1.0, 1.25)),
    "Learned": lambda draw: jatom.Learned(),
    "Asymptotic": lambda draw: jatom.Asymptotic(),
    "LDA": lambda draw: jatom.LDA(),
    "KS-XC": lambda draw: jatom.KSXC(),
    "B88": lambda draw: jatom.B88(draw(0.003, 0.005)),
    "PBE": lambda draw: jatom.PBE(mu=draw(0.12, 0.27)),
    "BLYP": lambda draw: jatom.BLYP(beta=draw(0.003, 0.005)),
    "rSCAN": lambda draw: jatom.RSCAN(k1=draw(0.05, 0.1)),
    "r²SCAN": lambda draw: jatom.R2SCAN(k1=draw(0.05, 0.1)),
    "PBE0": lambda draw: jatom.PBE0(draw(0.1, 0.5)),
    "B3LYP": lambda draw: jatom.B3LYP(exact_exchange=draw(0.15, 0.25)),
    "BJ": lambda draw: jatom.BJ(draw(0.9, 1.2)),
    "Spline": lambda draw: jatom.Spline(0.03 * np.sin(np.arange(36)), draw(0.65, 0.8)),
    "Slater's average": lambda draw: jatom.SlaterAverage(),
    "KLI": lambda draw: jatom.KLI(),
    "Hartree": lambda draw: jatom.Hartree(),
    "HX": lambda draw: jatom.HX(draw(0.6, 0.8)),
    "Hartree–Fock": lambda draw: jatom.HartreeFock(),
}


def random_atom(rng: np.random.Generator, heaviest: int = 118) -> jatom.Atom:
    """Half are neutral before an electron is moved. Any may have a hole or a fractional shell."""
    Z = int(rng.integers(1, heaviest + 1))
    charge = int(rng.choice([0, 0, 0, 1, 2, rng.integers(Z)])) % Z
    filled = dict(zip(*ground_state(Z, charge), strict=True))
    shells, kind = list(filled), rng.choice(["ground", "hole", "excited", "excited", "both"])
    amount = 1.0 if rng.random() < 0.7 else round(rng.uniform(0.05, 0.95), 2)
    if kind != "ground" and (kind != "hole" or Z - charge > 1):
        source = (
            rng.integers(len(shells)) if kind != "excited" else -1 - rng.integers(2) % len(shells)
        )
        filled[shells[source]] = round(filled[shells[source]] - amount, 2)
    if kind in ("excited", "both"):
        n = int(min(shells[-1].n + rng.integers(3), 9))
        n += Shell(n, 0) in filled and n == 1
        vacant = [Shell(n, l) for l in range(min(n, 4)) if Shell(n, l) not in filled]
        filled[vacant[rng.integers(len(vacant))] if vacant else Shell(n + 1, 0)] = amount
    filled = {shell: w for shell, w in filled.items() if w}
    return jatom.Atom(Z, config=format_configuration(filled, filled.values()))


def random_cases(name: str, count: int, seed: list[int]) -> tuple[jatom.Atoms, jatom.Model]:
    rng = np.random.default_rng(seed)
    atoms = jatom.atoms([random_atom(rng) for _ in range(count)])
    return atoms, MODELS[name](lambda low, high: rng.uniform(low, high, count))


def hard_atom(rng: np.random.Generator, kind: str, heaviest: int = 103) -> jatom.Atom:
    """An `excited` or `hollow` atom or cation, or an `anionic` one. A fifth have fractions."""
    Z = int(rng.integers(2, heaviest + 1))
    amount = 1.0 if rng.random() < 0.8 else round(rng.uniform(0.05, 0.95), 2)
    charge = -1 if kind == "anionic" else int(rng.choice([0, 0, 0, 1, 2])) % (Z - 1)
    filled = dict(zip(*ground_state(Z, charge), strict=True))
    shells, highest = list(filled), max(shell.n for shell in filled)

    def take(shell: Shell, most: float) -> float:
        taken = min(filled[shell], most)
        filled[shell] = round(filled[shell] - taken, 2)
        return taken

    def put(l: int, electrons: float) -> None:
        """Into one of the three lowest shells of this l that have room."""
        each = (Shell(n, l) for n in range(l + 1, highest + 5))
        room = [shell for shell in each if filled.get(shell, 0) + electrons <= shell.capacity]
        shell = room[rng.integers(min(len(room), 3))]
        filled[shell] = round(filled.get(shell, 0) + electrons, 2)

    if kind == "anionic":
        neutral = dict(zip(*ground_state(Z, 0), strict=True))
        take(max(shells, key=lambda shell: filled[shell] - neutral.get(shell, 0)), 1 - amount)
    elif kind == "excited":
        l = int(rng.integers(4))
        for _ in range(rng.integers(1, 3)):  # a second electron often gets the same l
            outer = [shell for shell in shells if filled[shell]][-2:]
            put(l, take(outer[rng.integers(len(outer))], amount))
            l = l if rng.random() < 0.5 else int(rng.integers(4))
    else:
        taken = take(shells[rng.integers(max(len(shells) - 1, 1))], amount * rng.integers(1, 3))
        if rng.random() < 0.5 or not any(filled.values()):
            put(int(rng.integers(4)), min(taken, 1.0))
    filled = {shell: w for shell, w in filled.items() if w}
    return jatom.Atom(Z, config=format_configuration(filled, filled.values()))
