"""Which cases train the potential, choose its form, and test it. No element is in two parts."""

import numpy as np

import jatom
from jatom.species import Shell, format_configuration, ground_state

PARTS = "test", "training", "validation"
"""By the remainder of Z over 3, for Z = 2-92."""
KINDS = "Neutral, to Kr", "Neutral, beyond", "Ions, +1 to +4", "Highly charged", "Excited"
SEED = 16


def cases(part: str) -> tuple[jatom.Atoms, np.ndarray]:
    """Of each element the neutral atom, an ion and an excited state; and the kind of each."""
    found = []
    for Z in range(2, 93):
        if PARTS[Z % 3] == part:
            rng = np.random.default_rng([SEED, Z])
            found += [(jatom.Atom(Z), int(Z > 36)), ion(Z, rng), (excited(Z, rng), 4)]
    atoms, kinds = zip(*found, strict=True)
    return jatom.atoms(atoms), np.array(kinds)


def ion(Z: int, rng: np.random.Generator) -> tuple[jatom.Atom, int]:
    """Every other one has lost at least half its electrons."""
    stripped = Z > 8 and Z // 3 % 2 == 0
    charge = rng.integers(-(-Z // 2), Z - 1) if stripped else rng.integers(1, min(5, max(Z - 1, 2)))
    config = format_configuration(*ground_state(Z, int(charge)))
    return jatom.Atom(Z, config=config), 2 + stripped


def excited(Z: int, rng: np.random.Generator) -> jatom.Atom:
    """An outer electron, or in a third of them any, moves to one of the next two empty shells."""
    filled = dict(zip(*ground_state(Z, 0), strict=True))
    shells = sorted(filled, key=lambda shell: (shell.n, shell.l))
    source = shells[rng.integers(len(shells))] if rng.random() < 1 / 3 else shells[-1]
    above = (Shell(n, l) for n in range(shells[-1].n, 9) for l in range(min(n, 2)))
    empty = [shell for shell in above if shell not in filled]
    filled[source] -= 1
    filled[empty[rng.integers(2)]] = 1
    filled = {shell: w for shell, w in filled.items() if w}
    return jatom.Atom(Z, config=format_configuration(filled, filled.values()))
