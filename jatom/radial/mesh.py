"""The radial mesh, with quadrature and differentiation on it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from jatom.radial.stencils import FIRST, REACH

Column = Float[Array, "points 1"]
Lanes = Float[Array, "points lanes"]
Components = tuple[Lanes, ...]
"""The components of orbitals: P, and under Dirac's equation Q."""
PerLane = Float[Array, "lanes"]
Scalar = Float[Array, ""]


def total(f: Array) -> Array:
    """Return the sum over the first axis.

    As a product it compiles to fewer kernels than `sum` does.
    """
    return jnp.ones(len(f)) @ f


def selector(count: int, chosen: Array) -> Array:
    """Return the matrix that picks the `chosen` columns out of `count`, by a product."""
    return jnp.where(jnp.arange(count)[:, None] == chosen, 1.0, 0.0)


class Mesh(NamedTuple):
    """Points r(i), smooth in the index i, so that the trapezoid rule converges exponentially."""

    r: Column
    dr: Column  # r' = dr/di: the quadrature weights
    bend: Column  # r''/r'
    liouville: Column  # the term that d²/di² gains when it acts on P/√r' in place of P
    ghost_r: Float[Array, "reach 1"]  # the mesh, continued inward for the stencils
    ghost_dr: Float[Array, "reach 1"]

    def scaled(self, factor: Scalar) -> "Mesh":
        lengths = "r", "dr", "ghost_r", "ghost_dr"
        return self._replace(**{name: factor * getattr(self, name) for name in lengths})

    def integrate(self, f: Lanes) -> PerLane:
        """Return ∫ f dr, for f that vanishes at both ends."""
        return self.dr[:, 0] @ f

    def integrate_from_origin(self, f: Lanes, power: PerLane) -> PerLane:
        """Return ∫ f dr, for f that goes as r^power inside the first point.

        The result is infinite if the integral diverges.
        """
        finite = power > -1
        growth = jnp.expm1(jnp.where(finite, power + 1, 1.0) * self.dr[0] / self.r[0])
        return self.integrate(f) + jnp.where(finite, f[0] * self.dr[0] / growth, jnp.inf)

    def derivative(self, f: Lanes) -> Lanes:
        """Return df/dr, for f that is linear near the origin and constant far out, as rV is."""
        f -= f[-1]
        ghosts = f[0] + (f[1] - f[0]) * (self.ghost_r - self.r[0]) / (self.r[1] - self.r[0])
        return (FIRST(f) + FIRST.of_ghosts(ghosts, len(f))) / self.dr


_SURFACE = 0.004
"""The share of a nucleus's radius over which its surface gets the closest points."""
_GAP = 1e-12
"""The share of a wall's radius by which the last point stays inside it."""


class Stretch(NamedTuple):
    """The coordinate x = t + (r/scale)^(1/4), in which a mesh is uniform, for t = ln r.

    Steps in ln r are long near the nucleus, where orbitals are powers of r, and shorten outward,
    where they oscillate. Further terms gather points at a nucleus's `surface`, and at `dips`.
    Inside a `wall`, t = ln r - ln(1 - r/wall), so that orbitals fade there as at the origin.
    """

    scale: float
    surface: float | None = None
    wall: float | None = None
    dips: tuple[float, ...] = ()
    dip_width: float = 0.0  # as `_SURFACE`

    @property
    def foci(self) -> list[tuple[float, float]]:
        """The radii at which points gather, each with the share of it over which they do."""
        nucleus = [(self.surface, _SURFACE)] if self.surface else []
        return nucleus + [(radius, self.dip_width) for radius in self.dips]

    def ends(self, r_min: float, r_max: float) -> np.ndarray:
        """Return the values of t at the first and the last radius."""
        return np.log([r_min, self.wall / _GAP if self.wall else r_max])

    def logarithm(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return ln r, and its derivative by t."""
        if not self.wall:
            return t, 1.0
        return -np.logaddexp(-t, -np.log(self.wall)), 1 / (1 + np.exp(t) / self.wall)

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """Return x and its first three derivatives at t."""
        log_r, g = self.logarithm(t)
        f = np.multiply.outer(0.25 ** np.arange(4), np.exp(log_r / 4) / self.scale**0.25)
        for radius, width in self.foci:
            d = log_r - np.log(radius)
            q = 1 / np.hypot(d, width)
            f += np.array([np.arcsinh(d / width), q, -d * q**3, 3 * d**2 * q**5 - q**3])
        h = g * (g - 1)  # g'
        third = f[3] * g**3 + (3 * f[2] * g + f[1] * (2 * g - 1)) * h
        return np.array([t + f[0], 1 + f[1] * g, f[2] * g**2 + f[1] * h, third])


def build_mesh(points: int, r_min: float, r_max: float, stretch: Stretch) -> Mesh:
    """Return the mesh, as NumPy arrays. Its points are found from x(t) by Newton's method."""
    ends = stretch.ends(r_min, r_max)
    first, last = stretch(ends)[0]
    step = (last - first) / (points - 1)
    x = first + step * np.arange(-REACH, points)[:, None]
    known = np.linspace(ends[0] - 2 * REACH * step, ends[1], 64)
    for radius, width in stretch.foci:
        centre = np.log(radius / (1 - radius / (stretch.wall or np.inf)))
        known = np.union1d(known, centre + width * np.sinh(np.linspace(-7, 7, 64)))
    t = np.interp(x, stretch(known)[0], known)
    for _ in range(5):
        found, slope, second, third = stretch(t)
        t -= (found - x) / slope

    log_r, g = stretch.logarithm(t)
    dt, second, third = step / slope, second / slope, third / slope
    r, bend = np.exp(log_r), dt * (2 * g - 1 - second)
    fall = second * (2 * g - 1) + third - 2 * second**2 + 2 * g * (1 - g)
    inside = [a[REACH:] for a in (r, r * g * dt, bend, bend**2 / 4 + dt**2 * fall / 2)]
    return Mesh(*inside, r[:REACH], (r * g * dt)[:REACH])  # type: ignore


def smooth_step(d: Lanes) -> Lanes:
    """Return Heaviside's step of a smooth d, spread over a few points about each zero.

    A sharp step would cost the mesh its order, and make results jump as a zero passes a point.
    This is the integral of a Gaussian kernel with no second or fourth moment, so that integrals
    over it are right to sixth order in the spacing.
    """
    rise = (d[2:] - d[:-2]) / 2
    rise = jnp.concatenate([rise[:1], rise, rise[-1:]])
    s = jnp.clip(d / jnp.sqrt(rise**2 + 1e-40), -10.0, 10.0)
    gaussian = jnp.exp(-(s**2) / 2) / np.sqrt(2 * np.pi)
    return (1 + lax.erf(s / np.sqrt(2))) / 2 + gaussian * s * (7 - s**2) / 8
