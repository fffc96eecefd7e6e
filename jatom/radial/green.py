"""An approximate inverse of H - ε, by Numerov's method.

It only steers iterations. What they converge to is set by the stencils of order 16, so Numerov's
error, about a part in a thousand, slows them by that much and changes no result.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jatom.radial.equation import Channels
from jatom.radial.mesh import Lanes, PerLane
from jatom.radial.recurrences import factorise, solve_factorised

_STEEP = 6.0
"""Past this W, deep under a barrier, Numerov's 1/(1 - W/12) nears its pole and is replaced."""


class Green(NamedTuple):
    """G = b T⁻¹ b - a, with T tridiagonal, and a and b diagonal."""

    pivots: Lanes
    a: Lanes
    b: Lanes

    @classmethod
    def at(cls, channels: Channels, V: Lanes, energy: PerLane) -> "Green":
        W, M = channels.normal_form(V, energy), channels.mass(V, energy)
        numerov = 12 / (12 - jnp.minimum(W, _STEEP))
        first = channels.ghosts[-1]
        if isinstance(M, Array):
            first *= jnp.sqrt(M[1] / M[0])
        pivots = factorise(12 * numerov - 10, first)

        # Where it is steep, a and b make G exact for the smoothest and the roughest source.
        steep = jnp.maximum(W, _STEEP)
        fade = 1 / (steep * (steep + 6))
        b_squared = 72 * fade * numerov**2
        a = jnp.where(W > _STEEP, (18 - steep) * fade, numerov / 12)
        scale = 2 * channels.mesh.dr * M
        return cls(pivots, scale * a, jnp.sqrt(scale * b_squared))

    def levels_below(self) -> Array:
        """How many levels lie below the energy: Sturm's count."""
        return jnp.sum(jnp.where(self.pivots < 0, 1.0, 0.0), axis=0)

    def __call__(self, weighted: Lanes) -> Lanes:
        """The solution of (H - ε)y = f, from f dr."""

        def apply(_: object, f: Lanes) -> Lanes:
            return self.b * solve_factorised(self.pivots, self.b * f) - self.a * f

        # G is symmetric, which spares reverse mode the transposed loops. It is always held
        # constant, so the operator that it inverts is never called.
        return lax.custom_linear_solve(lambda y: y, weighted, apply, symmetric=True)
