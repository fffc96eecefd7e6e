"""What is measured of a model on a part of the split, and the models that it is set beside."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

import jatom
from experiments.studies.asymptotic.split import anions, cases
from jatom.models.uniform import cube_root, slater_potential

HALIDES = "F-", "Cl-", "Br-", "I-", "At-"
ALKALIS = {"Li": 2, "Na": 3, "K": 4, "Rb": 5, "Cs": 6, "Fr": 7}
"""With the n of the valence shell. The Rydberg levels have `ABOVE` more."""
ABOVE = 3


class LB94(jatom.Model):
    """Van Leeuwen and Baerends, Phys. Rev. A 49, 2421 (1994), without correlation."""

    beta: float = 0.05
    refinement = 2

    def potential(self, density: jatom.Density) -> Array:
        rho, root = density.rho, cube_root(density.rho / 2)
        x = jnp.sqrt((density.gradient / rho) ** 2 + 1e-30) / root
        added = self.beta * root * x**2 / (1 + 3 * self.beta * x * jnp.arcsinh(x))
        known = 1 / (1 + (1e-14 / rho) ** 2)  # beyond, the slope is lost in rounding
        return 2 / 3 * slater_potential(rho) - known * added - (1 - known) / density.r


RIVALS = {
    "`KLI`": jatom.KLI(),
    "`SlaterAverage`": jatom.SlaterAverage(),
    "`BJ`": jatom.BJ(),
    "LB94": LB94(),
    "Xα, α = 0.7, Latter": jatom.XAlpha(0.7, latter=True),
    "Lindgren, Latter": jatom.Lindgren(),
    "`Learned`": jatom.Learned(),
    "Xαβ": jatom.XAlphaBeta(),
}


class Measures(NamedTuple):
    """NaN stands for a case that failed, or a level that is not bound."""

    energy: np.ndarray  # `energy_hf` of each case
    highest: np.ndarray  # its highest eigenvalue
    anions: np.ndarray  # that of each anion
    halides: np.ndarray
    defects: np.ndarray  # [alkali atom, l]


def highest(solution: jatom.Solution) -> np.ndarray:
    occupied = np.asarray(solution.occupations) > 0
    return np.max(np.where(occupied, solution.eigenvalues, -np.inf), axis=-1)


def quantum_defects(model: jatom.Model) -> np.ndarray:
    """Return n - 1/√(-2ε) of empty s, p and d shells."""
    n = np.array([*ALKALIS.values()]) + ABOVE
    configs = [f"{jatom.Atom(x).config} {i}s0 {i}p0 {i}d0" for x, i in zip(ALKALIS, n, strict=True)]
    found = jatom.solve([*map(jatom.Atom, ALKALIS, configs)], model, accuracy=3e-5)
    levels = [
        np.asarray(found.eigenvalues)[i, len(x) - 3 : len(x)] for i, x in enumerate(found.labels)
    ]
    return n[:, None] - 1 / np.sqrt(-2 * np.array(levels))


def measure(model: jatom.Model, part: str) -> Measures:
    found = jatom.solve(cases(part)[0], model, accuracy=3e-5)
    loose = (
        highest(jatom.solve(x, model, accuracy=1e-3, max_iterations=100))
        for x in (anions(part), HALIDES)
    )
    return Measures(np.asarray(found.energy_hf), highest(found), *loose, quantum_defects(model))
