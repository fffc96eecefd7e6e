"""Lindgren's parametrised exchange."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.number import Parameter


class Lindgren(Model):
    """Lindgren's exchange, which is Xα with free powers of the radius and of the density.

        V = -(C/r) (81 rⁿ σᵐ / 32π²)^(1/3)

    Here σ = 4πr²ρ is the radial density, and r is in bohr. This is Eq. 18 of Rosén and Lindgren,
    Phys. Rev. 176, 114 (1968). With n = m = 1 it is Xα at α = C.

    >>> model = Lindgren(C=2 / 3, n=1, latter=False)
    >>> round(float(solve("He", model).energy_functional), 5)  # x2dhf's value for α = 2/3
    -2.72364

    Args:
        C: The strength. `fit` varies it and `n` by default.
        n: The power of the radius.
        m: The power of the radial density.
        latter: Whether to apply Latter's tail. It is on by default, as in the paper.
    """

    C: Parameter = 0.8
    n: Parameter = 1.15
    m: Parameter = 1.0
    latter: bool = eqx.field(default=True, static=True, kw_only=True)
    free = ("C", "n")

    def potential(self, density: Density) -> Array:
        r = density.r
        root = jnp.exp((self.n * jnp.log(r) + self.m * jnp.log(density.radial)) / 3)
        return -self.C / r * (81 / (32 * np.pi**2)) ** (1 / 3) * root

    def energy(self, density: Density) -> Array:
        return density.rho * self.potential(density) / (1 + self.m / 3)
