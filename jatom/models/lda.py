"""The local-density approximation of NIST's atomic reference data."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.xalpha import cube_root


def seitz_radius(rho: Array) -> Array:
    """r_s, the radius of the sphere that holds one electron."""
    return cube_root(3 / (4 * np.pi * rho))


def gas_exchange(rs: Array) -> Array:
    """Exchange energy per electron of the uniform gas."""
    return -0.75 * (9 / (4 * np.pi**2)) ** (1 / 3) / rs


def _vwn_correlation(rs: Array) -> Array:
    """Vosko, Wilk and Nusair, Can. J. Phys. 58, 1200 (1980): their fifth, paramagnetic fit."""
    A, x0, b, c = 0.0310907, -0.10498, 3.72744, 12.9352
    x, Q = jnp.sqrt(rs), np.sqrt(4 * c - b**2)
    X, weight = rs + b * x + c, b * x0 / (x0**2 + b * x0 + c)
    angle = 2 / Q * jnp.arctan(Q / (2 * x + b))
    shifted = jnp.log((x - x0) ** 2 / X) + (b + 2 * x0) * angle
    return A * (jnp.log(rs / X) + b * angle - weight * shifted)


def _macdonald_vosko(rs: Array, c: Array) -> Array:
    """The relativistic factor on the exchange energy, J. Phys. C 12, 2977 (1979)."""
    t = (9 * np.pi / 4) ** (1 / 3) / (rs * c)
    s = jnp.maximum(t, 1e-3)  # below this the closed form cancels, and its series takes over
    root = jnp.sqrt(1 + s**2)
    bracket = jnp.where(t > 1e-3, (s * root - jnp.log(s + root)) / s**2, 2 * t / 3 - t**3 / 5)
    return 1 - 1.5 * bracket**2


class ElectronGas(Model):
    """A model given by an energy per electron that depends on r_s alone."""

    def per_electron(self, rs: Array, c: Array | None) -> Array:
        raise NotImplementedError

    def energy(self, density: Density) -> Array:
        return density.rho * self.per_electron(seitz_radius(density.rho), density.c)

    def potential(self, density: Density) -> Array:
        """ε - (r_s/3) dε/dr_s."""
        rs = seitz_radius(density.rho)
        value, slope = jax.jvp(lambda rs: self.per_electron(rs, density.c), (rs,), (rs / 3,))
        return value - slope


class LDA(ElectronGas):
    """Dirac's exchange with VWN correlation; under the Dirac equation, NIST's RLDA.

    Kotochigova, Levine, Shirley, Stiles and Clark, Phys. Rev. A 55, 191 (1997). RLDA multiplies
    the exchange, and only that, by MacDonald and Vosko's factor.

    >>> LDA().latter
    False
    """

    def per_electron(self, rs: Array, c: Array | None) -> Array:
        relativity = 1.0 if c is None else _macdonald_vosko(rs, c)
        return relativity * gas_exchange(rs) + _vwn_correlation(rs)
