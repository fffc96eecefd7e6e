"""One radial equation for Schrödinger and Dirac.

With M = 1 + (ε - V)/2c² and q = cQ, the Dirac equation for the large and small components is

    P' = -κP/r + 2Mq,    q' = κq/r - (ε - V)P.

Eliminating q' gives the equation that is discretised here,

    [-P''/2 + κ(κ + 1)P/2r² - V'q/2c²] / M + (V - ε)P = 0,

which for 1/c = 0 and κ = -l - 1 is Schrödinger's. The scalar-relativistic equation of Koelling and
Harmon has κ = -1 in q and l(l + 1) in the barrier, and NIST takes P² alone for its density.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from jatom.backend.width import tuning
from jatom.radial.mesh import Column, Lanes, Mesh, PerLane, Scalar
from jatom.radial.stencils import FIRST, REACH, SECOND, shifted


class Channels(NamedTuple):
    """What the radial equation of each lane holds besides its potential.

    It is differenced in u = P/√r', for r' = dr/di, which takes away its first derivative. The
    stencils reach inside the first point, where P is continued as a power of r.
    """

    mesh: Mesh
    kappa: PerLane
    power: PerLane  # P goes as r^power at the origin
    decay: PerLane  # u one step inside the first point, divided by u at that point
    edges: tuple[Lanes, Lanes]  # what those inner points add to u' and u'', if P is 1 at the first
    root: Column  # √r'
    inverse_root: Column
    centrifugal: PerLane  # l(l + 1)
    inverse_square: Column  # 1/r²
    mesh_term: Column  # what the change of variable to u adds to l(l + 1)/r²
    c: Scalar | None  # the speed of light; None for the Schrödinger equation
    orbital: PerLane | None  # l(l + 1), for the scalar-relativistic equation alone

    @classmethod
    def build(
        cls,
        mesh: Mesh,
        kappa: PerLane,
        power: PerLane,
        c: Scalar | None,
        orbital: PerLane | None = None,
    ) -> "Channels":
        root = jnp.sqrt(mesh.dr)
        ghosts = jnp.exp(power * jnp.log(mesh.ghost_r / mesh.r[0])) * lax.rsqrt(mesh.ghost_dr)
        rows = len(root) if tuning().pads_edges else REACH
        edges = FIRST.of_ghosts(ghosts, rows), SECOND.of_ghosts(ghosts, rows)
        centrifugal = kappa * (kappa + 1) if orbital is None else orbital
        barrier = centrifugal, mesh.r**-2, mesh.liouville / mesh.dr**2
        decay = ghosts[-1] * root[0]
        return cls(mesh, kappa, power, decay, edges, root, 1 / root, *barrier, c, orbital)

    @property
    def barrier(self) -> Lanes:
        """l(l + 1)/r², and what the change of variable to u adds to it."""
        return self.centrifugal * self.inverse_square + self.mesh_term

    def _differences(self, order: int, P: Lanes) -> Lanes:
        """Return the first or second derivative of u in the index."""
        stencil, edge = (FIRST, SECOND)[order - 1], self.edges[order - 1]
        return stencil(P * self.inverse_root) + shifted(edge * P[0], 0, len(P))

    def mass(self, V: Lanes, energy: PerLane) -> Lanes | float:
        """Return the relativistic mass factor M, which is 1 without relativity."""
        return 1.0 if self.c is None else 1 + (energy - V) * (0.5 / self.c**2)

    def force(self, V: Lanes) -> Lanes:
        """Return dV/dr, computed from rV, which is smooth."""
        return (self.mesh.derivative(self.mesh.r * V) - V) / self.mesh.r

    def slope(self, P: Lanes) -> Lanes:
        """Return P' + κP/r."""
        mesh = self.mesh
        slope = self._differences(1, P) * self.inverse_root
        return slope + (mesh.bend / (2 * mesh.dr) + self.kappa * (1 / mesh.r)) * P

    def small(self, V: Lanes, P: Lanes, energy: PerLane, slope: Lanes | None = None) -> Lanes:
        """Return q = (P' + κP/r) / 2M. Here and below, the `slope` of P may be given if known."""
        return (self.slope(P) if slope is None else slope) / (2 * self.mass(V, energy))

    def density(self, V: Lanes, P: Lanes, energy: PerLane, slope: Lanes | None = None) -> Lanes:
        """Return P² + Q²."""
        if self.c is None or self.orbital is not None:
            return P**2
        return P**2 + (self.small(V, P, energy, slope) * (1 / self.c)) ** 2

    def kinetic(self, P: Lanes) -> Lanes:
        """Return -P''/2 + l(l + 1)P/2r²."""
        curvature = self._differences(2, P) * self.inverse_root**3
        return (self.barrier * P - curvature) / 2

    def residual(self, V: Lanes, P: Lanes, energy: PerLane, slope: Lanes | None = None) -> Lanes:
        """Return the left side of the equation: (H - ε)P."""
        motion = self.kinetic(P)
        if self.c is not None:
            motion -= self.force(V) / (2 * self.c**2) * self.small(V, P, energy, slope)
        return motion / self.mass(V, energy) + (V - energy) * P

    def normal_form(self, V: Lanes, energy: PerLane) -> Lanes:
        """Return W in d²y/di² = W y, the same equation for y = P/√(r'M)."""
        mesh, M = self.mesh, self.mass(V, energy)
        W = self.barrier + 2 * M * (V - energy)
        if self.c is not None:
            force = self.force(V)
            curvature = (mesh.derivative(mesh.r**2 * force) / mesh.r - 2 * force) / mesh.r
            inertia = 1 / (2 * self.c**2 * M)
            slope = -force * inertia
            W += slope * (self.kappa * (1 / mesh.r) + 0.75 * slope) + curvature / 2 * inertia
        return mesh.dr**2 * W
