"""The model's total energy against the exact one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jatom.criteria.base import Posed, Solved, criterion
from jatom.criteria.measured import Measured
from jatom.errors import InputError
from jatom.lazy import np
from jatom.species import Species
from jatom.species.settings import SPEED_OF_LIGHT

if TYPE_CHECKING:
    from jatom.arrays import Numbers


@criterion("total")
class Total(Measured):
    reads_only_energy = True

    def from_table(self, posed: Posed) -> list[float]:
        if posed.settings.relativity or posed.settings.nucleus != "point":
            raise InputError(
                "criterion total needs data with relativity or a finite nucleus: jatom's exact "
                "totals have neither"
            )
        return super().from_table(posed)

    def doubts(self, data: np.ndarray, posed: Posed) -> dict[str, np.ndarray]:
        is_too_low = data < 1.2 * posed.of_each(_without_repulsion)
        return {
            "the total of {} is positive": data > 0,
            "the data of {} lie below any possible total: " + self.IN_HARTREE: is_too_low,
        }

    def residuals(self, solved: Solved, reference: Numbers) -> Numbers:
        return self.energy_of(solved.solution) - reference


def _without_repulsion(species: Species) -> float:
    """Return the energy of the electrons around the bare nucleus, with room for relativity."""
    levels = sum(w / x.n**2 for x, w in zip(species.shells, species.occupations, strict=True))
    return -(species.Z**2) / 2 * levels * (1 + (species.Z / SPEED_OF_LIGHT) ** 2 / 2)
