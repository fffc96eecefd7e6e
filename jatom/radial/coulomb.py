"""Multipole potentials and Slater integrals."""

import jax.numpy as jnp
from jax import Array

from jatom.radial.mesh import Lanes, Mesh, PerLane
from jatom.radial.recurrences import running_sum
from jatom.radial.stencils import end_correction


def _inside(f: Lanes) -> Lanes:
    """The integral of f di from the origin to each point."""
    return running_sum(f) + end_correction(f)


def _outside(f: Lanes) -> Lanes:
    """The integral of f di from each point outward."""
    return running_sum(f, inward=True) - f - end_correction(f)


def hartree_potential(mesh: Mesh, radial_density: Lanes) -> Lanes:
    """∫ σ(s) / max(r, s) ds."""
    charge = radial_density * mesh.dr
    inside, over_r = jnp.split(_inside(jnp.concatenate([charge, charge / mesh.r], axis=1)), 2, 1)
    return inside / mesh.r + over_r[-1] - over_r


def multipole_potential(mesh: Mesh, radial_density: Lanes, k: Array | int) -> Lanes:
    """∫ σ(s) min(r, s)^k / max(r, s)^(k+1) ds, with k for each lane."""
    charge, power = radial_density * mesh.dr, jnp.exp(k * jnp.log(mesh.r))
    return _inside(charge * power) / (power * mesh.r) + power * _outside(charge / (power * mesh.r))


def self_repulsion(mesh: Mesh, radial_density: Lanes, k: Array | int) -> PerLane:
    """∫ σ(r) times its own multipole potential: G^k(a, b) for σ = P_a P_b."""
    charge, power = radial_density * mesh.dr, jnp.exp(k * jnp.log(mesh.r))
    return 2 * jnp.sum(_inside(charge * power) * charge / (power * mesh.r), axis=0)
