"""The energy of the cation less that of the atom, against the measured one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jatom.criteria.base import Criterion, Posed, Solved, criterion
from jatom.criteria.measured import Measured
from jatom.errors import InputError
from jatom.lazy import arrays, np
from jatom.species import Species
from jatom.species.measured import cation_of

if TYPE_CHECKING:
    from jatom.arrays import Numbers


@criterion("ionisation")
class Ionisation(Measured):
    other_state, reads_only_energy = staticmethod(cation_of), True

    def from_table(self, posed: Posed) -> list[float]:
        values = super().from_table(posed)
        for atom, ion in zip(posed.species, posed.others, strict=True):
            if ion != (cation_of(atom) or atom):
                raise InputError(
                    f"{ion.name} ({ion.config}) is not the ground state of {atom.name}'s cation, "
                    "so the measured ionisation energy does not apply: give data"
                )
        return values

    def measured(self, posed: Posed) -> list[Species]:
        return [*posed.species, *filter(None, map(cation_of, posed.species))]

    def doubts(self, data: np.ndarray, posed: Posed) -> dict[str, np.ndarray]:
        charges = posed.of_each(lambda species: species.charge)
        is_large = data > 2 * (np.maximum(charges, 0) + 1) ** 2
        sign = "the ionisation energy of {} is negative: it is E of the cation less E of the atom"
        return {
            "the data of {} are large for a valence electron: " + self.IN_HARTREE: is_large,
            sign: (data < 0) & (charges >= 0),
        }

    def residuals(self, solved: Solved, reference: Numbers) -> Numbers:
        return ionisation_energy(self, solved) - reference


def ionisation_energy(asking: Criterion, solved: Solved) -> Numbers:
    """Return the model's. A bare nucleus has the energy 0."""
    atom, ion = map(asking.energy_of, (solved.solution, solved.other))
    return arrays.namespace(ion, solved.has_other).where(solved.has_other, ion, 0.0) - atom
