"""Cowan's perturbative corrections, Phys. Rev. 163, 54 (1967), in hartree and for one electron."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.errors import InputError
from jatom.models.density import FLOOR
from jatom.models.uniform import seitz_radius
from jatom.observables.orbitals import Orbitals


def _check_schroedinger(o: Orbitals, name: str) -> None:
    if o.system.relativistic:
        option = "dirac" if o.system.dirac else "scalar_relativistic"
        raise InputError(
            f"{name} corrects the Schrödinger equation, and is not given with {option}"
        )


def mass_velocity(o: Orbitals) -> Array:
    """Return -⟨(ε - V)²⟩ / 2c², Eq. 16."""
    _check_schroedinger(o, "mass_velocity")
    power = -2 if o.system.nucleus == "point" else 0
    return o.each(-o.mean((o.field.levels.energy - o.V) ** 2, power) / (2 * o.system.c**2))


def darwin(o: Orbitals) -> Array:
    """Return -⟨V' d/dr⟩ / 4c², Eq. 17, where d/dr acts on P/r."""
    _check_schroedinger(o, "darwin")
    system, channels = o.system, o.system.channels()
    r = system.mesh.r
    # Near the nucleus an s orbital's slope is a small difference; by parts it is not needed.
    flux = r**2 * channels.force(o.V)
    contact = flux[0] * (o.P[0] / r[0]) ** 2
    spread = system.mesh.integrate(system.mesh.derivative(flux) * (o.P / r) ** 2)
    return o.each((contact + spread) / (8 * system.c**2))


def spin_orbit(o: Orbitals) -> Array:
    """Return ζ = ⟨V'/r⟩ / 2c², Eq. 22; zero for s orbitals."""
    _check_schroedinger(o, "spin_orbit")
    system = o.system
    zeta = system.mesh.integrate(system.channels().force(o.V) / system.mesh.r * o.densities)
    return o.each(jnp.where(system.l > 0, zeta / (2 * system.c**2), 0.0))


def correlation(o: Orbitals) -> Array:
    """Return -⟨1 / [8 √(r_s + 9) + 2.284 r_s]⟩, with r_s of the other electrons, Eqs. 20-21."""
    r, w = o.system.mesh.r, o.system.occupations
    others = o.radial_density - jnp.minimum(w, 1.0) * o.densities
    rs = seitz_radius(jnp.maximum(others / (4 * np.pi * r**2), FLOOR))
    return o.each(o.mean(-0.5 / (4 * jnp.sqrt(rs + 9) + 1.142 * rs), 0))


def energy_relativistic(o: Orbitals) -> Array:
    return _over_electrons(o, mass_velocity(o) + darwin(o))


def energy_correlation(o: Orbitals) -> Array:
    return _over_electrons(o, correlation(o))


def _over_electrons(o: Orbitals, value: Array) -> Array:
    return o.whole(o.summed(jnp.where(o.diagnosis.sound, value, 0.0)))
