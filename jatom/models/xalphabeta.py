"""Herman's Xαβ exchange."""

import jax.numpy as jnp
from jax import Array

from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.xalpha import cube_root, slater_potential


class XAlphaBeta(Model):
    """V = (α + βG) V_Slater, with the damped inhomogeneity

        G = ρ^(-2/3) [(4/3)(∇ρ/ρ)² - 2∇²ρ/ρ] exp[-(3/2) β₀ ρ^(-2/3) (∇ρ/ρ)²].

    Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969), Eqs. 3-6. The damping makes
    it no functional derivative, so it has no `energy_functional`.

    >>> XAlphaBeta(beta=0.004).beta0
    0.005
    """

    alpha: float = 2 / 3
    beta: float = 0.005
    beta0: float = 0.005
    free = ("beta",)

    def potential(self, density: Density) -> Array:
        rho = density.rho
        length_squared = cube_root(rho) ** -2
        steepness = length_squared * (density.gradient / rho) ** 2
        curvature = length_squared * density.laplacian / rho
        inhomogeneity = 4 / 3 * steepness - 2 * curvature
        damping = jnp.exp(-1.5 * self.beta0 * steepness)
        return (self.alpha + self.beta * inhomogeneity * damping) * slater_potential(rho)
