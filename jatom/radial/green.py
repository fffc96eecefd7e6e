"""An approximate inverse of H - ε, by Numerov's method.

It only steers iterations. What they converge to is set by the stencils of order 16, so Numerov's
error, about a part in a thousand, slows them by that much and changes no result.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jatom.backend.width import tuning
from jatom.radial.equation import Channels
from jatom.radial.mesh import Lanes, PerLane, total
from jatom.radial.recurrences import factorise, solve_factorised

_STEEP = 6.0
"""Past this W, deep under a barrier, Numerov's 1/(1 - W/12) nears its pole and is replaced."""


class Green(NamedTuple):
    """G = b T⁻¹ b - a, with T tridiagonal, and a and b diagonal."""

    factors: Array
    a: Lanes
    b: Lanes

    @classmethod
    def at(cls, channels: Channels, V: Lanes, energy: PerLane) -> "Green":
        W, M = channels.normal_form(V, energy), channels.mass(V, energy)
        # Where it is steep, a and b keep G near -1/(d²/di² - W) for smooth and rough sources.
        steep = W > _STEEP
        b = 1 / jnp.where(steep, (W + 6) / 24, 1 - W / 12)
        a = jnp.where(steep, b * (b / 16 - 1 / 24), b / 12)

        first, root = channels.decay, 2**0.5 * channels.root
        if isinstance(M, Array):
            first, root = first * jnp.sqrt(M[1] / M[0]), root * jnp.sqrt(M)
        factors = factorise(jnp.where(steep, 14.0, 12 * b - 10), first)
        return cls(factors, root**2 * a, root * b)

    @classmethod
    def blank(cls, like: Lanes) -> "Green":
        """Return a placeholder with the right shapes, for use before the first factorisation."""
        zeros, shape = jnp.zeros_like(like), jax.eval_shape(lambda: factorise(like, like[0])).shape
        return cls(jnp.zeros(shape), zeros, zeros)

    def compact(self) -> "Green":
        """Return it in single precision on a GPU, which then reads half the bytes in each pass."""
        return Green(*(x.astype(tuning().factor_type) for x in self))

    def levels_below(self) -> Array:
        """Return the number of levels below the energy, by Sturm's count."""
        is_negative = self.factors[: len(self.b)] < 0
        if not tuning().sweeps:  # or the sum takes in the last kernel of `factorise`, and slows it
            is_negative = jax.lax.optimization_barrier(is_negative)
        return total(jnp.where(is_negative, 1.0, 0.0))

    def __call__(self, weighted: Lanes) -> Lanes:
        """Return the solution of (H - ε)y = f, from f dr."""
        a, b = self.a.astype(float), self.b.astype(float)
        return b * solve_factorised(self.factors, b * weighted) - a * weighted
