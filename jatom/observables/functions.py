"""Functions of r, as users get them: the points run along the last axis."""

import jax.numpy as jnp
from jax import Array

from jatom.observables.orbitals import Orbitals
from jatom.radial.coulomb import hartree_potential


def radii(o: Orbitals) -> Array:
    return o.system.mesh.r[:, 0]


def weights(o: Orbitals) -> Array:
    return jnp.where(jnp.diff(radii(o), prepend=0.0) > 0, o.system.mesh.dr[:, 0], 0.0)


def _phase(o: Orbitals) -> Array:
    first = jnp.argmax(jnp.abs(o.P) > 1e-3 * jnp.max(jnp.abs(o.P), axis=0), axis=0)
    return jnp.sign(jnp.take_along_axis(o.P, first[None], axis=0))


def large(o: Orbitals) -> Array:
    return o.each((_phase(o) * o.P).T)


def small(o: Orbitals) -> Array:
    return o.each((_phase(o) * o.Q).T)


def radial_density(o: Orbitals) -> Array:
    return o.whole(o.radial_density[:, 0])


def spin_densities(o: Orbitals) -> Array:
    each = [o.densities @ w * o.system.spins / 2 for w in o.system.by_spin()]
    return o.whole(jnp.stack([each[0], each[-1]]))


def potential(o: Orbitals) -> Array:
    return o.whole(_rows(o, o.system.bare_potential() + o.field.screening))


def exchange_potential(o: Orbitals) -> Array:
    V = o.field.screening - hartree_potential(o.system.mesh, o.radial_density)
    return o.whole(_rows(o, V))


def _rows(o: Orbitals, V: Array) -> Array:
    return V[:, 0] if o.common and o.system.spins == 1 else V.T
