"""Atoms, ions and their configurations: parsing and checks, without JAX or NumPy."""

from jatom.species.configuration import (
    MAX_L,
    MAX_N,
    MAX_SHELLS,
    Shell,
    format_configuration,
    parse_configuration,
)
from jatom.species.elements import MAX_Z, atomic_number, mass_number, symbol
from jatom.species.ground_states import MIN_CHARGE, ground_state
from jatom.species.selection import MAX_CASES, Species, parse_selection, parse_species
