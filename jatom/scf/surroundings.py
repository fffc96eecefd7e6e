"""Moving an atom's surroundings from the model that carries them into its system."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from jatom.errors import InputError
from jatom.models.base import Model
from jatom.models.own import afresh
from jatom.models.placed import inner, surroundings
from jatom.radial.mesh import Column
from jatom.scf.system import System
from jatom.species.nuclei import radius_per_fm


def settle(system: System, model: Model) -> tuple[System, Model]:
    """The whole system, and the model alone."""
    external, rms_radius, wall = surroundings(model)
    if wall is not None:
        system = replace(system, mesh=system.mesh.scaled(wall / system.wall), wall=wall)
    if rms_radius is not None:
        system = replace(system, nuclear_radius=rms_radius * radius_per_fm(system.nucleus))
    if external is not None:
        with afresh(model):
            V = at_radii(external, system.mesh.r[:, 0])[:, None]
        system = replace(system, external=_levelled(system, V))
    return system, inner(model)


def at_radii(external: Any, r: Array) -> Array:
    V = jnp.asarray(external(r), float)
    if V.shape not in (r.shape, ()):
        raise InputError(
            f"external must return one value for each radius, shape {r.shape}, not shape {V.shape}"
        )
    return jnp.broadcast_to(V, r.shape)


def _levelled(system: System, V: Column) -> Column:
    """As it is, until its sum with the nuclear potential passes half the `summit`."""
    nuclear, half = system.nuclear_potential(), system.summit / 2
    excess = jnp.minimum(V + nuclear - half, 40 * half)
    return jnp.where(excess > 0, half * (1 + jnp.tanh(excess / half)) - nuclear, V)
