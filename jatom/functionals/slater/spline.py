"""A free-form local potential, to find the best that any common potential can do."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike

from jatom.errors import InputError
from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.number import Parameter
from jatom.models.uniform import slater_potential


class Spline(Model):
    """Xα plus a free-form correction, which is a cubic spline in the logarithm of the radius.

        V = -(3/2) α (3ρ/π)^(1/3) + Σ c_j B_j(ln(r + r₀)) / (r + r₀)

    The B_j are uniform cubic B-splines. Fitted to `energy_hf`, it approaches the optimised
    effective potential of Talman and Shadwick, Phys. Rev. A 14, 36 (1976).

    >>> spline = Spline(coefficients=np.zeros(40), alpha=2 / 3)  # no correction, so it is Xα
    >>> bool(abs(solve("He", spline).energy_hf - solve("He", XAlpha()).energy_hf) < 1e-7)
    True

    Args:
        coefficients: The c_j, in hartree bohr; 36 zeros by default. `fit` varies them by default.
        alpha: The strength α of the Xα part.
        r0: r₀ in bohr. The knots are evenly spaced well below this radius, and spread out above it.
        extent: The radius of the last knot, in bohr. The correction ends just past it.
    """

    coefficients: ArrayLike = eqx.field(default_factory=lambda: np.zeros(36))
    alpha: Parameter = 0.7
    r0: float = eqx.field(default=0.03, static=True)
    extent: float = eqx.field(default=8.0, static=True)
    free = ("coefficients",)
    refinement = 2

    def potential(self, density: Density) -> Array:
        if np.ndim(self.coefficients) != 1 or np.size(self.coefficients) < 2:
            shape = np.shape(self.coefficients)
            raise InputError(f"Spline takes one row of two or more coefficients, not shape {shape}")
        count, shifted = np.size(self.coefficients), density.r + self.r0
        position = (count - 1) * jnp.log(shifted / self.r0) / np.log1p(self.extent / self.r0)
        distance = jnp.abs(position[:, None] - np.arange(count))
        basis = (jnp.maximum(2 - distance, 0) ** 3 - 4 * jnp.maximum(1 - distance, 0) ** 3) / 6
        return self.alpha * slater_potential(density.rho) + basis @ self.coefficients / shifted
