"""Herman's Xαβ exchange."""

import math
from numbers import Real

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jatom.errors import InputError
from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.number import Parameter
from jatom.models.uniform import cube_root, slater_potential


class XAlphaBeta(Model):
    """Herman's Xαβ exchange, which adds to Xα a term in the gradients of the density.

        V = -(3/2) (α + βG) (3ρ/π)^(1/3)
        G = ρ^(-2/3) [(4/3)(∇ρ/ρ)² - 2∇²ρ/ρ] exp[-(3/2) β₀ ρ^(-2/3) (∇ρ/ρ)²]

    These are Eqs. 3-6 of Herman, Van Dyke and Ortenburger, Phys. Rev. Lett. 22, 807 (1969). Because
    of the exponential, V is not the derivative of an energy, so there is no `energy_functional`.

    Where the density is low and flat, the β term can cancel the kinetic energy, and the case then
    fails as `ill-posed`. A `floor` of 1e-3 prevents that for β up to 0.01.

    >>> herman, plain = (solve("Ne", model).energy_hf for model in (XAlphaBeta(), XAlpha()))
    >>> bool(-128.5471 < herman < plain)  # nearer the Hartree-Fock limit, which bounds both
    True

    Args:
        alpha: The strength α of the uniform gas's exchange.
        beta: The strength β of the gradient term. `fit` varies it by default.
        beta0: β₀, which damps that term far from the nucleus.
        floor: A density that is added to ρ in G, in electrons per cubic bohr. It is one number,
            which is not fitted or scanned. Herman's model has none.
    """

    alpha: Parameter = 2 / 3
    beta: Parameter = 0.005
    beta0: Parameter = 0.005
    floor: float = eqx.field(default=0.0, static=True, kw_only=True, metadata={"optional": True})
    free = ("beta",)

    def __check_init__(self) -> None:
        if not (isinstance(self.floor, Real) and 0 <= self.floor < math.inf):
            raise InputError(f"floor = {self.floor!r}: it must be one density, 0 or above")
        object.__setattr__(self, "floor", float(self.floor))

    def potential(self, density: Density) -> Array:
        rho = density.rho + self.floor if self.floor else density.rho
        length_squared = cube_root(rho) ** -2
        steepness = length_squared * (density.gradient / rho) ** 2
        curvature = length_squared * density.laplacian / rho
        inhomogeneity = 4 / 3 * steepness - 2 * curvature
        damping = jnp.exp(-1.5 * self.beta0 * steepness)
        return (self.alpha + self.beta * inhomogeneity * damping) * slater_potential(density.rho)

    def _cancellation(self, rho: Array, gradient: Array) -> Array | None:
        """Return λ = 4ρ ∂V/∂(∇²ρ), the share of a ripple's kinetic energy that β cancels.

        Without a floor it is 12 (3/π)^(1/3) β ρ^(-1/3) exp[-(3/2) β₀ ρ^(-2/3) (∇ρ/ρ)²].
        """
        if type(self).potential is not XAlphaBeta.potential:
            return None
        floored = rho + self.floor
        length_squared = cube_root(floored) ** -2
        damping = jnp.exp(-1.5 * self.beta0 * length_squared * (gradient / floored) ** 2)
        return -8 * self.beta * rho / floored * length_squared * damping * slater_potential(rho)
