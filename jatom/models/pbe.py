"""The generalised gradient approximation of Perdew, Burke and Ernzerhof."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Functional
from jatom.models.lda import gas_exchange, seitz_radius

_GAMMA = (1 - np.log(2)) / np.pi**2


def _pw92_correlation(rs: Array) -> Array:
    """Perdew and Wang, Phys. Rev. B 45, 13244 (1992), with the digits of A that PBE uses."""
    A, root = 0.0310907, jnp.sqrt(rs)
    series = root * (7.5957 + root * (3.5876 + root * (1.6382 + root * 0.49294)))
    return -2 * A * (1 + 0.21370 * rs) * jnp.log1p(1 / (2 * A * series))


class PBE(Functional):
    """e = ρ [ε_x F(s) + ε_c + H(t)], with F = 1 + κ - κ / (1 + μs²/κ).

    Perdew, Burke and Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996), for equal spin densities.
    `correlation` multiplies ε_c + H, so 0 leaves exchange alone.

    >>> PBE(correlation=0).kappa
    0.804
    """

    kappa: float = 0.804
    mu: float = 0.2195149727645171
    beta: float = 0.06672455060314922
    correlation: float = 1.0
    free = ("mu",)

    def energy_density(self, rho: Array, gradient: Array) -> Array:
        rs = seitz_radius(rho)
        fermi = (9 * np.pi / 4) ** (1 / 3) / rs
        s2 = (gradient / (2 * fermi * rho)) ** 2
        enhancement = 1 + self.kappa - self.kappa / (1 + self.mu * s2 / self.kappa)

        uniform = _pw92_correlation(rs)
        growth = jnp.expm1(-uniform / _GAMMA)
        At2 = self.beta / _GAMMA / growth * s2 * np.pi * fermi / 4
        H = _GAMMA * jnp.log1p(growth * (1 - 1 / (1 + At2 + At2**2)))
        return rho * (gas_exchange(rs) * enhancement + self.correlation * (uniform + H))
