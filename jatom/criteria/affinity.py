"""The energy of the atom less that of its anion, against the measured electron affinity."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jatom.criteria.base import Posed, Solved, criterion
from jatom.criteria.measured import Measured
from jatom.errors import InputError
from jatom.lazy import np
from jatom.species import Species
from jatom.species.measured import anion_of

if TYPE_CHECKING:
    from jatom.arrays import Numbers


@criterion("affinity")
class Affinity(Measured):
    other_state, reads_only_energy = staticmethod(anion_of), True

    def from_table(self, posed: Posed) -> list[float]:
        values = super().from_table(posed)
        for atom, ion in zip(posed.species, posed.others, strict=True):
            if ion != anion_of(atom):
                raise InputError(
                    f"{ion.name} ({ion.config}) is not the ground state of {atom.name}'s anion, "
                    "so the measured affinity does not apply: give data"
                )
        return values

    def measured(self, posed: Posed) -> list[Species]:
        return [*posed.species, *map(anion_of, posed.species)]

    def doubts(self, data: np.ndarray, posed: Posed) -> dict[str, np.ndarray]:
        is_large = (abs(data) > 0.2) & posed.of_each(lambda species: species.charge <= 0)
        return {"the data of {} are large for an affinity: " + self.IN_HARTREE: is_large}

    def residuals(self, solved: Solved, reference: Numbers) -> Numbers:
        return self.energy_of(solved.solution) - self.energy_of(solved.other) - reference
