"""Default configurations: the Madelung rule, a rule for ions, and their exceptions.

Neutral atoms and singly charged cations up to uranium are those of NIST's Atomic Reference Data
for Electronic Structure Calculations (SRD 141). The rest follow NIST's Atomic Spectra Database.
"""

from functools import cache
from pathlib import Path

from jatom.errors import InputError
from jatom.species.configuration import (
    CORES,
    MADELUNG_ORDER,
    Configuration,
    Shell,
    format_configuration,
    parse_configuration,
    sort_shells,
)
from jatom.species.elements import symbol

MIN_CHARGE = -3
"""That of a free atom. A confined one may hold more electrons."""
_MOST_ELECTRONS = sum(shell.capacity for shell in MADELUNG_ORDER)

_NEUTRAL_EXCEPTIONS = {
    "Cr": "[Ar] 3d5 4s1",
    "Cu": "[Ar] 3d10 4s1",
    "Nb": "[Kr] 4d4 5s1",
    "Mo": "[Kr] 4d5 5s1",
    "Ru": "[Kr] 4d7 5s1",
    "Rh": "[Kr] 4d8 5s1",
    "Pd": "[Kr] 4d10",
    "Ag": "[Kr] 4d10 5s1",
    "La": "[Xe] 5d1 6s2",
    "Ce": "[Xe] 4f1 5d1 6s2",
    "Gd": "[Xe] 4f7 5d1 6s2",
    "Pt": "[Xe] 4f14 5d9 6s1",
    "Au": "[Xe] 4f14 5d10 6s1",
    "Ac": "[Rn] 6d1 7s2",
    "Th": "[Rn] 6d2 7s2",
    "Pa": "[Rn] 5f2 6d1 7s2",
    "U": "[Rn] 5f3 6d1 7s2",
    "Np": "[Rn] 5f4 6d1 7s2",
    "Cm": "[Rn] 5f7 6d1 7s2",
    "Lr": "[Rn] 5f14 7s2 7p1",
    "Ds": "[Rn] 5f14 6d9 7s1",
    "Rg": "[Rn] 5f14 6d10 7s1",
}

# Up to these charges an f shell is ionised before the noble-gas core around it.
_LOOSE_UP_TO_CHARGE = {Shell(4, 3): ("Xe", 5), Shell(5, 3): ("Rn", 8)}


@cache
def ground_state(Z: int, charge: int = 0) -> Configuration:
    """Return the default shells and occupations of element Z with this net charge."""
    element = symbol(Z)
    if not Z - _MOST_ELECTRONS <= charge < Z:
        cause = "leaves no electrons" if charge >= Z else "is too negative"
        raise InputError(
            f"a charge of {charge:+d} {cause}: a free {element} takes {MIN_CHARGE} to {Z - 1:+d}"
        )
    known = _ion_exceptions().get((Z, charge)) if charge else _NEUTRAL_EXCEPTIONS.get(element)
    if known:
        return parse_configuration(known)

    filled: dict[Shell, float] = {}
    if charge:
        filled.update(zip(*ground_state(Z), strict=True))
    for _ in range(Z if charge == 0 else -charge):
        shell = _next_vacancy(filled)
        filled[shell] = filled.get(shell, 0) + 1
    for reached in range(1, charge + 1):
        shell = _most_loosely_bound(filled, reached)
        filled[shell] -= 1
        if not filled[shell]:
            del filled[shell]
    return sort_shells(filled)


def missing_core(Z: int, shells: tuple[Shell, ...], occupations: tuple[float, ...]) -> str:
    """Return the inner shells that a configuration seems to have left out, as Cowan's decks do."""
    room, listed = Z - sum(occupations), {shell.whole for shell in shells}
    neutral = dict(zip(*ground_state(Z), strict=True))
    passed = [shell for shell in neutral if shell not in listed and shell < max(listed)]
    absent = [shell for shell in passed if neutral[shell] == shell.capacity]
    innermost = [shell for shell in absent if shell < min(listed)]
    gap = [shell for shell in passed if shell.n < max(listed).n]

    def left(core: list[Shell]) -> float:
        return room - sum(neutral[shell] for shell in core)

    def is_forgotten() -> bool:
        """Return whether the gap is more likely a slip than a hole.

        It is if filling its d and f shells would give a common ion, or if its shells are full in
        the atom and three or more electrons lie beyond them.
        """
        closed = set(gap) <= set(absent)
        beyond = sum(w for s, w in zip(shells, occupations, strict=True) if s.n > gap[0].n)
        is_common = left(gap) <= (4 if closed else 1) and all(shell.l > 1 for shell in gap)
        return is_common or (closed and beyond > 2)

    # A small gap further out is a hole. One or two electrons alone are a common kind of ion.
    if abs(left(absent)) < 1e-9 and (innermost or room >= 6):
        core = absent
    elif innermost and 0 <= left(innermost) <= (1 if sum(occupations) <= 2 else Z):
        core = innermost
    elif sum(occupations) > 2 and -1 <= left(gap) <= room - 6 and is_forgotten():
        core = gap
    else:
        return ""
    named = (f"[{gas}]" for gas, closed in CORES.items() if set(closed) == set(core))
    return next(named, None) or format_configuration(core, [neutral[shell] for shell in core])


def read_rows(table: str) -> list[list[str]]:
    """Return the cells of one of the tables in this folder."""
    lines = Path(__file__).with_name(f"{table}.csv").read_text("ascii").splitlines()
    return [line.split(",") for line in lines if not line.startswith("#")]


@cache
def _ion_exceptions() -> dict[tuple[int, int], str]:
    return {
        (int(electrons) + charge, charge): config
        for electrons, lowest, highest, config in read_rows("ion_exceptions")
        for charge in range(int(lowest), int(highest) + 1)
    }


def _next_vacancy(filled: dict[Shell, float]) -> Shell:
    """Return the first open shell in Madelung order or, if all are closed, the first empty one."""
    vacant = [shell for shell in MADELUNG_ORDER if filled.get(shell, 0) < shell.capacity]
    return next((shell for shell in vacant if shell in filled), vacant[0])


def _most_loosely_bound(filled: dict[Shell, float], charge: int) -> Shell:
    """Return the shell that loses an electron to reach this charge, usually the highest (n, l)."""
    outermost = max(filled)
    for f_shell, (gas, highest_charge) in _LOOSE_UP_TO_CHARGE.items():
        is_valence = f_shell in filled and outermost.n == f_shell.n + 1
        if is_valence and outermost in CORES[gas] and charge <= highest_charge:
            return f_shell
    return outermost
