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


_SURFACE = 0.004
"""The share of a nucleus's radius over which its surface gets the closest points."""


def stretched(t: np.ndarray, scale: float, surface: float | None = None) -> np.ndarray:
    """x = t + (r/scale)^(1/4) at t = ln r, in which the mesh is uniform, and three derivatives.

    Steps in ln r are long near the nucleus, where orbitals are powers of r, and shorten outward,
    where they oscillate. A further term gathers points at the radius of a nucleus's `surface`.
    """
    root = np.exp(t / 4) / scale**0.25
    x = np.array([t + root, 1 + root / 4, root / 16, root / 64])
    if surface:
        d = t - np.log(surface)
        q = 1 / np.hypot(d, _SURFACE)
        x += np.array([np.arcsinh(d / _SURFACE), q, -d * q**3, 3 * d**2 * q**5 - q**3])
    return x


def build_mesh(
    points: int, r_min: float, r_max: float, scale: float, surface: float | None = None
) -> Mesh:
    """The mesh, as NumPy arrays."""
    ends = np.log([r_min, r_max])
    first, last = stretched(ends, scale, surface)[0]
    step = (last - first) / (points - 1)
    x = first + step * np.arange(-REACH, points)[:, None]
    known = np.linspace(ends[0] - 2 * REACH * step, ends[1], 64)
    if surface:
        known = np.union1d(known, np.log(surface) + _SURFACE * np.sinh(np.linspace(-7, 7, 64)))
    t = np.interp(x, stretched(known, scale, surface)[0], known)
    for _ in range(5):
        found, slope, second, third = stretched(t, scale, surface)
        t -= (found - x) / slope

    r, dt, second, third = np.exp(t), step / slope, second / slope, third / slope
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
