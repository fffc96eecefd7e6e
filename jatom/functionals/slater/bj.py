"""The exchange potential of Becke and Johnson."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.number import Parameter
from jatom.models.uniform import cube_root


class BJ(Model):
    """The exchange potential of Becke and Johnson, which has the shell structure of exact exchange.

        V = c V_BR + (3c - 2) √(5/12)/π [√(2τ/ρ) - √(-2ε)]

    V_BR is Becke and Roussel's model of Slater's averaged potential, and ε is the highest occupied
    level. The constant in ε, which Libxc leaves out, makes V vanish far away. The potential is from
    Becke and Johnson, J. Chem. Phys. 124, 221101 (2006).

    >>> round(float(solve("H", BJ(), spin=True).eigenvalues[0]), 3)  # exact for hydrogen
    -0.5

    Args:
        c: The weight of Tran and Blaha, Phys. Rev. Lett. 102, 226401 (2009). It is 1 in the
            original, and `fit` varies it by default.
        gamma: The weight γ of the kinetic-energy term in the curvature of Becke and Roussel's hole.
    """

    c: Parameter = 1.0
    gamma: Parameter = 0.8
    free = ("c",)
    refinement = 2

    def potential(self, density: Density) -> Array:
        rho, kinetic = density.rho, 2 * density.tau / density.rho
        excess = kinetic - (density.gradient / rho) ** 2 / 4
        hole = becke_roussel(rho / 2, (density.laplacian / rho - 2 * self.gamma * excess) / 6)
        far = jnp.sqrt(jnp.clip(-2 * density.highest, 1e-6, 1e9))
        shells = np.sqrt(5 / 12) / np.pi * (jnp.sqrt(kinetic) - far)
        # Where the density has sunk into its rounding, the hole is all behind, if there is one.
        known = 1 / (1 + (1e-12 / rho) ** 2)
        behind = jnp.where(density.highest > -1e9, -1 / jnp.maximum(density.r, 1e-2), 0.0)
        return known * (self.c * hole + (3 * self.c - 2) * shells) + (1 - known) * self.c * behind


def becke_roussel(rho: Array, curvature: Array) -> Array:
    """Return the potential of a hydrogen-like hole, from one spin's ρ and its curvature Q/ρ.

    Phys. Rev. A 39, 3761 (1989). It lies x decay lengths away, where (x - 2) exp(2x/3)/x = z.
    """
    z = 1.5 * curvature / cube_root(np.pi * rho) ** 2

    def newton(t: Array, z: Array) -> Array:
        """Return a step in t = ln x, on a form that is nearly linear at both ends."""

        def level(t: Array) -> Array:
            return jnp.arcsinh((1 - 2 * jnp.exp(-t)) * jnp.exp(2 / 3 * jnp.exp(t)))

        value, slope = jax.jvp(level, (t,), (jnp.ones_like(t),))
        return t - (value - jnp.arcsinh(z)) / slope

    fixed = lax.stop_gradient(z)
    size = jnp.abs(fixed)
    t = jnp.log(jnp.where(fixed < 0, 2 / (1 + size) ** 0.9, 2 + 1.4 * jnp.log1p(size / 2)))
    for given in [fixed] * 3 + [z] * 2:  # the last two steps carry three exact derivatives
        t = newton(t, given)
    x = jnp.exp(t)
    return cube_root(8 * np.pi * rho) * jnp.exp(x / 3) * (jnp.expm1(-x) / x + jnp.exp(-x) / 2)
