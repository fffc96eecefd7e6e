"""What a model is given: the density and its derivatives, each computed only if asked for."""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.radial.equation import Channels
from jatom.radial.levels import Levels
from jatom.radial.mesh import Lanes, PerLane, Scalar

FLOOR = 1e-30
"""Added to the density, so that its powers and their derivatives are finite in the far tail."""


class Density:
    """The spherical electron density, as arrays of shape (points,) in atomic units.

    Attributes:
        r: The radii.
        rho: The density ρ, in electrons per unit volume. It is always positive.
        radial: The radial density 4πr²ρ.
        gradient: dρ/dr, with its sign.
        laplacian: ∇²ρ.
        c: The speed of light under the Dirac equation, and None otherwise.
    """

    def __init__(self, channels: Channels, V: Lanes, levels: Levels, occupations: PerLane) -> None:
        self._channels, self._V, self._levels, self._occupations = channels, V, levels, occupations
        self.r: Array = channels.mesh.r[:, 0]
        self.c: Scalar | None = channels.c

    @classmethod
    def _given(cls, r: Array, rho: Array, slope: Array, laplacian: Array, c: Any) -> "Density":
        """From its values, without orbitals."""
        density = object.__new__(cls)
        vars(density).update(r=r, rho=rho, _derivatives=(slope, laplacian), c=c)
        return density

    def _per_volume(self, f: Lanes) -> Array:
        return f @ self._occupations / (4 * np.pi * self.r**2)

    @cached_property
    def rho(self) -> Array:
        return self._per_volume(self._channels.density(self._V, *self._levels)) + FLOOR

    @property
    def radial(self) -> Array:
        return 4 * np.pi * self.r**2 * self.rho

    @property
    def gradient(self) -> Array:
        return self._derivatives[0]

    @property
    def laplacian(self) -> Array:
        return self._derivatives[1]

    def _divergence(self, flux: Array, analytic: Array) -> Array:
        """Of a radial field, by differences, which keep the integral of a spike between the points.

        They would carry rounding inward from the far tail, so there the `analytic` one is taken.
        """
        if not hasattr(self, "_channels"):  # it was given its values, and is only traced
            return analytic + flux
        mesh, r = self._channels.mesh, self.r
        differenced = (mesh.derivative((r * flux)[:, None])[:, 0] + flux) / r
        return analytic + (differenced - analytic) / (1 + (1e-9 / self.rho) ** 2)

    @property
    def _was_differentiated(self) -> bool:
        return "_derivatives" in vars(self)

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """Taken from the radial equation: differencing ρ twice would amplify its rounding."""
        channels, V, (P, energy) = self._channels, self._V, self._levels
        r, kappa, q = channels.mesh.r, channels.kappa, channels.small(V, P, energy)

        def flux(r: Array, P: Lanes, q: Lanes) -> Lanes:
            """r² d/dr of (P² + Q²)/r²."""
            large = 4 * P * q - 2 * (kappa + 1) * P**2 / r
            return large if self.c is None else large + 2 * (kappa - 1) * (q / self.c) ** 2 / r

        dP = 2 * channels.mass(V, energy) * q - kappa * P / r
        dq = kappa * q / r - (energy - V) * P
        value, slope = jax.jvp(flux, (r, P, q), (jnp.ones_like(r), dP, dq))
        # The floor slopes as a tail does. Were it flat, gradient corrections would act on it.
        return self._per_volume(value) - FLOOR, self._per_volume(slope) + FLOOR
