"""The units of energy."""

from typing import NamedTuple

from jatom.errors import InputError


class Unit(NamedTuple):
    label: str
    per_hartree: float


UNITS = {"ha": Unit("Ha", 1.0), "ry": Unit("Ry", 2.0), "ev": Unit("eV", 27.211386245988)}
"""From CODATA 2018."""


def energy_unit(name: str) -> Unit:
    if name not in UNITS:
        raise InputError(f"units = {name!r}: choose from {', '.join(UNITS)}")
    return UNITS[name]
