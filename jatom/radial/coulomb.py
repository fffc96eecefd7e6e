"""Multipole potentials and Slater integrals."""

from functools import partial

import jax.numpy as jnp
from jax import Array

from jatom.radial.kernels import apart
from jatom.radial.linear import apply_linear
from jatom.radial.mesh import Lanes, Mesh, PerLane, total
from jatom.radial.recurrences import running_sum
from jatom.radial.stencils import EULER_MACLAURIN


def _integral(f: Lanes, inward: bool) -> Lanes:
    """The trapezoid rule with Euler and Maclaurin's correction at its open end."""

    def corrected(f: Lanes) -> Lanes:
        correction = EULER_MACLAURIN.banded(f)
        return running_sum(f, inward=inward) - f / 2 + (-correction if inward else correction)

    return apart(corrected, f)


def _inside(f: Lanes) -> Lanes:
    """The integral of f di from the origin to each point."""
    return apply_linear(partial(_integral, inward=False), partial(_integral, inward=True), f)


def _outside(f: Lanes) -> Lanes:
    """The integral of f di from each point outward."""
    return apply_linear(partial(_integral, inward=True), partial(_integral, inward=False), f)


def hartree_potential(mesh: Mesh, radial_density: Lanes) -> Lanes:
    """∫ σ(s) / max(r, s) ds."""
    charge = radial_density * mesh.dr
    return _inside(charge) / mesh.r + _outside(charge / mesh.r)


def multipole_potential(mesh: Mesh, radial_density: Lanes, k: Array | int) -> Lanes:
    """∫ σ(s) min(r, s)^k / max(r, s)^(k+1) ds, with k for each lane."""
    charge, power = radial_density * mesh.dr, jnp.exp(k * jnp.log(mesh.r))
    return _inside(charge * power) / (power * mesh.r) + power * _outside(charge / (power * mesh.r))


def self_repulsion(mesh: Mesh, radial_density: Lanes, k: Array | int) -> PerLane:
    """∫ σ(r) times its own multipole potential: G^k(a, b) for σ = P_a P_b."""
    charge, power = radial_density * mesh.dr, jnp.exp(k * jnp.log(mesh.r))
    return 2 * total(_inside(charge * power) * charge / (power * mesh.r))
