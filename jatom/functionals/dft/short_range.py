"""Semilocal exchange for the short-range repulsion erfc(ωr)/r."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jatom.functionals.dft.b88 import B88
from jatom.functionals.dft.gas import gas_exchange
from jatom.models.number import Parameter
from jatom.models.uniform import cube_root, seitz_radius
from jatom.models.xc import Exchange, Separated

_SERIES = [
    2 * (-1) ** (n + 1) / (math.factorial(n + 2) * (2 * n + 1)) for n in reversed(range(1, 10))
]


def attenuation(x: Array) -> Array:
    """Return the share of a uniform gas's exchange that is of short range, for x = ω/k_F."""
    # Beyond x = 3 the closed form cancels, and its series in 1/x² takes over.
    low, inverse = jnp.where(x < 3, x, 3.0), 1 / jnp.where(x < 3, 3.0, x) ** 2
    b = 1 / jnp.maximum(low, 0.1)
    bracket = np.sqrt(np.pi) * lax.erf(b) - low / 2 + (low - low**3 / 2) * jnp.expm1(-(b**2))
    series = 0 * inverse
    for coefficient in _SERIES:
        series = (series + coefficient) * inverse
    return jnp.where(x < 3, 1 - 4 / 3 * low * bracket, series)


def short_range(exchange: Array, rho: Array, omega: Parameter) -> Array:
    """Return the short-range part of an exchange energy density, as that of a gas which has it."""
    enhancement = exchange / (rho * gas_exchange(seitz_radius(rho)))
    fermi = cube_root(3 * np.pi**2 * rho)
    return exchange * attenuation(jnp.abs(omega) * jnp.sqrt(enhancement) / fermi)


class ShortRangeSlater(Exchange, Separated):
    """The exchange of a uniform gas whose electrons repel at short range only, by erfc(ωr)/r.

    It is from Gill, Adamson and Pople, Mol. Phys. 88, 1005 (1996), and equals Libxc's `lda_x_erf`.

    >>> ShortRangeSlater(0.4).omega
    0.4

    Args:
        omega: ω in inverse bohr. At 0 this is the whole exchange of the gas.
    """

    omega: Parameter = 0.33

    def exchange(self, rho: Array, sigma: Array, tau: Array) -> Array:
        return short_range(rho * gas_exchange(seitz_radius(rho)), rho, self.omega)


class ShortRangeB88(Exchange, Separated):
    """The part of `B88` that belongs to the short-range repulsion erfc(ωr)/r.

    It is from Iikura, Tsuneda, Yanai and Hirao, J. Chem. Phys. 115, 3540 (2001), and equals Libxc's
    `gga_x_ityh`.

    >>> ShortRangeB88(0.4).beta
    0.0042

    Args:
        omega: ω in inverse bohr. `fit` varies it by default.
        beta: The β of `B88`.
    """

    omega: Parameter = 0.33
    beta: Parameter = B88.beta
    free = ("omega",)

    def exchange(self, rho: Array, sigma: Array, tau: Array) -> Array:
        whole = B88(self.beta).energy_density(rho, jnp.sqrt(sigma + 1e-100))
        return short_range(whole, rho, self.omega)
