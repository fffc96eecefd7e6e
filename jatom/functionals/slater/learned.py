"""A local exchange potential that was trained on the whole table."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.number import Parameter
from jatom.models.uniform import cube_root, slater_potential


class Learned(Model):
    """A local exchange potential with one set of parameters for all atoms, ions and configurations.

        V = -(3/2) F (3ρ/π)^(1/3)
        F = alpha - (bend - few·n) b/√((1 + s²)² + b²) + steep·s²/(s0² + s²)
            + outer·n·k·r + core/(1 + (Zr/width)²)

    Here k = (3π²ρ)^(1/3), and n = (N + 1)^(-1/3) for N electrons. The slope s = (ln ρ)'/K and the
    curvature b = (ln ρ)''/K² are in units of K = 2√(k² + k0²). V is not the derivative of an
    energy, so there is no `energy_functional`. The form is jatom's own, and its defaults come from
    `python -m experiments.studies.learned`.

    >>> learned, plain = (solve("Be", model).energy_hf for model in (Learned(), XAlpha()))
    >>> bool(-14.57303 < learned < plain)  # nearer the Hartree-Fock limit, which bounds both
    True

    Args:
        alpha: The constant part of F. `fit` varies it by default.
        bend: The weight of the curvature, which raises a bump between two shells.
        few: How much that weight falls in an atom with few electrons.
        steep: The weight of the slope.
        outer: The weight of the term that grows with the radius.
        core: The depth of an extra well around the nucleus.
        k0: The wave number, in inverse bohr, that keeps s and b bounded at low density.
        s0: The slope at which its term reaches half of its full size.
        width: The radius of the extra well, in units of 1/Z bohr.
    """

    alpha: Parameter = 0.5444
    bend: Parameter = 0.6622
    few: Parameter = 0.5613
    steep: Parameter = 0.4203
    outer: Parameter = 0.1782
    core: Parameter = 0.1432
    k0: Parameter = 0.8311
    s0: Parameter = 2.456
    width: Parameter = 2.405
    free = ("alpha",)
    refinement = 2

    def potential(self, density: Density) -> Array:
        r, rho, n = density.r, density.rho, 1 / cube_root(density.electrons + 1)
        k, slope = cube_root(3 * np.pi**2 * rho), density.gradient / rho
        # Without k0 the bend would outweigh the kinetic energy in a thin shell, as in Xαβ.
        unit = 4 * (k**2 + self.k0**2)
        s2, b = slope**2 / unit, (density.laplacian / rho - 2 * slope / r - slope**2) / unit
        factor = self.alpha - (self.bend - self.few * n) * b / jnp.sqrt((1 + s2) ** 2 + b**2)
        factor += self.outer * n * k * r + self.steep * s2 / (self.s0**2 + s2)
        factor += self.core / (1 + (density.Z * r / self.width) ** 2)
        return factor * slater_potential(rho)
