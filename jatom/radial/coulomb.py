"""Multipole potentials and Slater integrals."""

import math
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.backend.routines import Routine
from jatom.backend.width import tuning
from jatom.radial import by_numpy
from jatom.radial.kernels import apart
from jatom.radial.mesh import Lanes, Mesh, PerLane, selector, total
from jatom.radial.recurrences import running_sum
from jatom.radial.stencils import EULER_MACLAURIN

ORDERS = 16
"""Multipoles have orders below this."""
_CORRECTION = [*-np.flip(EULER_MACLAURIN.weights), -0.5, *EULER_MACLAURIN.weights]


def _integral(f: Lanes, inward: bool, sweeps: bool) -> Lanes:
    """Return the running integral of f, by the trapezoid rule with Euler-Maclaurin's correction."""

    def corrected(f: Lanes) -> Lanes:
        correction = EULER_MACLAURIN.banded(f)
        return running_sum(f, inward, sweeps) - f / 2 + (-correction if inward else correction)

    return apart(corrected, f)


@cache
def _integrals(sweeps: bool) -> tuple[Routine, Routine]:
    inside, outside = (
        Routine(
            name,
            partial(_integral, inward=inward, sweeps=sweeps),
            by_numpy.integrator(_CORRECTION, inward) if sweeps else None,
        )
        for name, inward in [("integral_inside", False), ("integral_outside", True)]
    )
    inside.is_linear(transpose=outside)
    outside.is_linear(transpose=inside)
    return inside, outside


def integral_inside(f: Lanes) -> Lanes:
    """Return the integral of f di from the origin to each point."""
    return _integrals(tuning().sweeps)[0](f)


def integral_outside(f: Lanes) -> Lanes:
    """Return the integral of f di from each point outward."""
    return _integrals(tuning().sweeps)[1](f)


def _powers(r: Lanes, k: Array | int) -> tuple[Lanes, Lanes]:
    """Return r^k and r^(-k-1), for a whole k below `ORDERS`."""
    whole = jnp.asarray(k).astype(jnp.int32)
    if whole.ndim and not tuning().gathers:
        chosen = selector(ORDERS, whole)
        return _all_powers(r) @ chosen, _all_powers(1 / r) * (1 / r) @ chosen
    return _power(r, whole), _power(1 / r, whole) * (1 / r)


def _all_powers(base: Lanes) -> Lanes:
    table = jnp.concatenate([jnp.ones_like(base), base], axis=1)
    while (count := table.shape[1]) < ORDERS:
        table = jnp.concatenate([table, table * base**count], axis=1)
    return table


def _power(base: Lanes, n: Array) -> Lanes:
    # By squaring, which XLA repeats in each kernel, where it would store an exponential.
    factors = [jnp.where(n >> bit & 1, base ** (1 << bit), 1.0) for bit in range(4)]
    return math.prod(factors[1:], start=factors[0])


def hartree_potential(mesh: Mesh, radial_density: Lanes) -> Lanes:
    """Return ∫ σ(s) / max(r, s) ds."""
    charge = radial_density * mesh.dr
    return integral_inside(charge) / mesh.r + integral_outside(charge / mesh.r)


def direct_integrals(mesh: Mesh, radial_density: Lanes) -> Array:
    """Return the matrix F⁰(a, b) of the lanes' densities."""
    charge = radial_density * mesh.dr
    half = (charge / mesh.r).T @ integral_inside(charge)
    return half + half.T


def multipole_potential(mesh: Mesh, radial_density: Lanes, k: Array | int) -> Lanes:
    """Return ∫ σ(s) min(r, s)^k / max(r, s)^(k+1) ds, with k for each lane."""
    charge, (rising, falling) = radial_density * mesh.dr, _powers(mesh.r, k)
    return falling * integral_inside(charge * rising) + rising * integral_outside(charge * falling)


@jax.custom_jvp
def self_repulsion(mesh: Mesh, radial_density: Lanes, k: Array | int) -> PerLane:
    """Return ∫ σ(r) times its own multipole potential: G^k(a, b) for σ = P_a P_b."""
    charge, (rising, falling) = radial_density * mesh.dr, _powers(mesh.r, k)
    return 2 * total(integral_inside(charge * rising) * (charge * falling))


@self_repulsion.defjvp
def _(primals: tuple, tangents: tuple) -> tuple[PerLane, PerLane]:
    """Differentiate by twice the potential, which is all that reverse mode then has to keep.

    A mesh varies only by its scale, to which the integral is proportional.
    """
    weighted = multipole_potential(*primals) * primals[0].dr
    value = total(weighted * primals[1]) if tuning().reuses_potential else self_repulsion(*primals)
    growth = tangents[0].dr[0, 0] / primals[0].dr[0, 0]
    return value, 2 * total(weighted * tangents[1]) + value * growth
