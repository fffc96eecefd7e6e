"""Default configurations: the Madelung rule, its exceptions, and a rule for ions.

Neutral atoms and singly charged cations up to uranium are those of NIST's Atomic Reference Data
for Electronic Structure Calculations (SRD 141).
"""

from jatom.errors import InputError
from jatom.species.configuration import (
    CORES,
    MADELUNG_ORDER,
    Configuration,
    Shell,
    parse_configuration,
    sort_shells,
)
from jatom.species.elements import symbol

MIN_CHARGE = -3

# By charge, the ground states that the rules below miss.
_EXCEPTIONS = {
    0: {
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
    },
    1: {
        "V": "[Ar] 3d4",
        "Co": "[Ar] 3d8",
        "Ni": "[Ar] 3d9",
        "Y": "[Kr] 5s2",
        "La": "[Xe] 5d2",
        "Ce": "[Xe] 4f1 5d2",
        "Lu": "[Xe] 4f14 6s2",
        "Hf": "[Xe] 4f14 5d1 6s2",
        "Ac": "[Rn] 7s2",
        "Pa": "[Rn] 5f2 7s2",
        "U": "[Rn] 5f3 7s2",
    },
    2: {
        "Ce": "[Xe] 4f2",
        "Lu": "[Xe] 4f14 6s1",
        "Ac": "[Rn] 7s1",
        "Th": "[Rn] 5f1 6d1",
        "U": "[Rn] 5f4",
    },
    3: {"Th": "[Rn] 5f1"},
}

# Up to these charges an f shell is ionised before the noble-gas core around it.
_LOOSE_UP_TO_CHARGE = {Shell(4, 3): ("Xe", 5), Shell(5, 3): ("Rn", 8)}


def ground_state(Z: int, charge: int = 0) -> Configuration:
    """The default shells and occupations of element Z with this net charge."""
    element = symbol(Z)
    if not MIN_CHARGE <= charge < Z:
        cause = "leaves no electrons" if charge >= Z else "is too negative"
        raise InputError(
            f"a charge of {charge:+d} {cause}: {element} takes {MIN_CHARGE} to {Z - 1:+d}"
        )
    if element in _EXCEPTIONS.get(charge, {}):
        return parse_configuration(_EXCEPTIONS[charge][element])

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


def _next_vacancy(filled: dict[Shell, float]) -> Shell:
    """The first open shell in Madelung order or, if all are closed, the first empty one."""
    vacant = [shell for shell in MADELUNG_ORDER if filled.get(shell, 0) < shell.capacity]
    return next((shell for shell in vacant if shell in filled), vacant[0])


def _most_loosely_bound(filled: dict[Shell, float], charge: int) -> Shell:
    """The shell that loses an electron to reach this charge: as a rule, that of highest (n, l)."""
    outermost = max(filled)
    for f_shell, (gas, highest_charge) in _LOOSE_UP_TO_CHARGE.items():
        is_valence = f_shell in filled and outermost.n == f_shell.n + 1
        if is_valence and outermost in CORES[gas] and charge <= highest_charge:
            return f_shell
    return outermost
