"""What the regularised forms of SCAN share: Sun, Ruzsinszky and Perdew, Phys. Rev. Lett. 115,
036402 (2015).

Exchange and correlation each go by a switch f(α) from their value for one orbital, at α = 0, to
that of a slowly varying density, at α = 1.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.functionals.dft.gas import Gas, gas_exchange
from jatom.functionals.dft.pbe import BETA, FERMI, GAMMA
from jatom.models.uniform import seitz_radius

MU = 10 / 81


class Switch(NamedTuple):
    """Bartók and Yates's polynomial up to α = 2.5, and SCAN's -d exp(c/(1 - α)) beyond."""

    c: float
    d: float
    polynomial: tuple[float, ...]

    def __call__(self, alpha: Array) -> Array:
        low, high = jnp.minimum(alpha, 2.5), jnp.maximum(alpha, 2.5)
        value: Array | float = 0.0
        for coefficient in reversed(self.polynomial):
            value = value * low + coefficient
        return jnp.where(alpha <= 2.5, value, -self.d * jnp.exp(self.c / (1 - high)))

    @property
    def slope(self) -> float:
        """The derivative of the switch at α = 1."""
        return sum(i * coefficient for i, coefficient in enumerate(self.polynomial))


EXCHANGE = Switch(
    0.8,
    1.24,
    (1, -0.667, -0.4445555, -0.663086601049, 1.451297044490, -0.887998041597)
    + (0.234528941479, -0.023185843322),
)
CORRELATION = Switch(
    1.5,
    0.7,
    (1, -0.64, -0.4352, -1.535685604549, 3.061560252336, -1.915710236206)
    + (0.516884468372, -0.051848879792),
)


def kinetic_limits(rho: Array, sigma: Array) -> tuple[Array, Array]:
    """Return τ of one orbital, and of the unpolarised uniform gas."""
    return sigma / (8 * rho), 0.3 * rho * (FERMI / seitz_radius(rho)) ** 2


def exchange(model: Any, rho: Array, p: Array, x: Array, alpha: Array) -> Array:
    """Return the exchange energy density, for p = s² and the x of the gradient expansion."""
    h1 = 1 + model.k1 - model.k1 / (1 + x / model.k1)
    g = -jnp.expm1(-model.a1 / jnp.sqrt(jnp.sqrt(p + 1e-30)))
    return rho * gas_exchange(seitz_radius(rho)) * (h1 + EXCHANGE(alpha) * (model.h0 - h1)) * g


_B1, _B2, _B3, _CHI = 0.0285764, 0.0889, 0.125541, 0.12802585262625815


def one_orbital(gas: Gas, p: Array | float) -> Array:
    """Return the correlation energy per electron at α = 0."""
    local = -_B1 / (1 + _B2 * jnp.sqrt(gas.rs) + _B3 * gas.rs)
    g = 1 / jnp.sqrt(jnp.sqrt(1 + 4 * _CHI * p))
    of_spin = (1 - 2.363 * (gas.mean(4) - 1)) * (1 - gas.zeta**12)
    return (local + _B1 * jnp.log1p(jnp.expm1(-local / _B1) * (1 - g))) * of_spin


def correlation(
    gas: Gas, p: Array, alpha: Array, uniform: Array, restored: Array | float = 0.0
) -> Array:
    """Return the correlation energy density. `restored` is r²SCAN's gradient-expansion term."""
    phi = gas.mean(2)
    w = jnp.expm1(-uniform / (GAMMA * phi**3))
    beta = BETA * (1 + 0.1 * gas.rs) / (1 + 0.1778 * gas.rs)
    t2 = p * np.pi * FERMI / (4 * gas.rs * phi**2)
    y = (beta * t2 - restored / phi**3) / (GAMMA * w)
    slow = uniform + GAMMA * phi**3 * jnp.log1p(w * (1 - 1 / jnp.sqrt(jnp.sqrt(1 + 4 * y))))
    return gas.rho * (slow + CORRELATION(alpha) * (one_orbital(gas, p) - slow))
