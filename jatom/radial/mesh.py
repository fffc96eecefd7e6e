"""The radial mesh, with quadrature and differentiation on it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jatom.radial.stencils import FIRST, REACH

Column = Float[Array, "points 1"]
Lanes = Float[Array, "points lanes"]
PerLane = Float[Array, "lanes"]
Scalar = Float[Array, ""]


def total(f: Array) -> Array:
    """The sum over the first axis. As a product it compiles to fewer kernels than `sum` does."""
    return jnp.ones(len(f)) @ f


class Mesh(NamedTuple):
    """Points r(i), smooth in the index i, so that the trapezoid rule converges exponentially."""

    r: Column
    dr: Column  # r' = dr/di: the quadrature weights
    bend: Column  # r''/r'
    liouville: Column  # the term that d²/di² gains when it acts on P/√r' in place of P
    ghost_r: Float[Array, "reach 1"]  # the mesh, continued inward for the stencils
    ghost_dr: Float[Array, "reach 1"]

    def integrate(self, f: Lanes) -> PerLane:
        """∫ f dr, for f that vanishes at both ends."""
        return self.dr[:, 0] @ f

    def integrate_from_origin(self, f: Lanes, power: PerLane) -> PerLane:
        """∫ f dr, for f that goes as r^power inside the first point. Infinite if that diverges."""
        finite = power > -1
        growth = jnp.expm1(jnp.where(finite, power + 1, 1.0) * self.dr[0] / self.r[0])
        return self.integrate(f) + jnp.where(finite, f[0] * self.dr[0] / growth, jnp.inf)

    def derivative(self, f: Lanes) -> Lanes:
        """df/dr, for f that is linear in r near the origin and constant far out, as rV is."""
        f -= f[-1]
        ghosts = f[0] + (f[1] - f[0]) * (self.ghost_r - self.r[0]) / (self.r[1] - self.r[0])
        return (FIRST(f) + FIRST.of_ghosts(ghosts, len(f))) / self.dr


def stretched(r: np.ndarray | float, scale: float) -> np.ndarray:
    """x = ln r + (r/scale)^(1/4), in which the mesh is uniform.

    Steps in ln r are long near the nucleus, where orbitals are powers of r, and shorten outward,
    where they oscillate.
    """
    return np.log(r) + (r / scale) ** 0.25


def build_mesh(points: int, r_min: float, r_max: float, scale: float) -> Mesh:
    """The mesh, as NumPy arrays."""
    first, last = stretched(r_min, scale), stretched(r_max, scale)
    step = (last - first) / (points - 1)
    x = first + step * np.arange(-REACH, points)[:, None]
    known = np.geomspace(r_min * np.exp(-2 * REACH * step), r_max, 64)
    t = np.interp(x, stretched(known, scale), np.log(known))
    for _ in range(5):
        root = (np.exp(t) / scale) ** 0.25
        t -= (t + root - x) / (1 + root / 4)

    r = np.exp(t)
    root = (r / scale) ** 0.25
    slope = 1 + root / 4
    dt, second, third = step / slope, root / 16 / slope, root / 64 / slope
    bend = dt * (1 - second)
    liouville = bend**2 / 4 + dt**2 * (second + third - 2 * second**2) / 2
    inside = [a[REACH:] for a in (r, r * dt, bend, liouville)]
    return Mesh(*inside, r[:REACH], (r * dt)[:REACH])  # type: ignore


def smooth_step(d: Lanes) -> Lanes:
    """Heaviside's function of a smooth d, spread over a few points about each zero of d.

    A sharp step would cost the mesh its order, and make results jump as a zero passes a point.
    This is the integral of a Gaussian kernel with no second or fourth moment, so that integrals
    over it are right to sixth order in the spacing.
    """
    rise = (d[2:] - d[:-2]) / 2
    rise = jnp.concatenate([rise[:1], rise, rise[-1:]])
    s = jnp.clip(d / jnp.sqrt(rise**2 + 1e-40), -10.0, 10.0)
    gaussian = jnp.exp(-(s**2) / 2) / np.sqrt(2 * np.pi)
    return (1 + lax.erf(s / np.sqrt(2))) / 2 + gaussian * s * (7 - s**2) / 8
