"""Whether the β term of Xαβ cancels the kinetic energy. docs/models.md has the derivation."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.models.base import Model
from jatom.models.evaluation import cancellation
from jatom.radial.stencils import shifted
from jatom.scf.status import Convergence
from jatom.scf.system import Field, System

_NEARLY = 0.7
"""Below this λ the SCF converges. Above it, self-consistency can hold λ just short of 1."""
_NEGLIGIBLE = 1e-5
"""The radial density below which a dip between two points changes the energy by under 1e-6 Ha."""


def is_ill_posed(
    system: System, model: Model, field: Field, convergence: Convergence
) -> Array | None:
    """Return whether λ, the `cancellation`, reaches 1. None if the model has no β term.

    It does so if it is 1 on a point of the mesh. If it is nearly 1, it also does so if the SCF
    cannot converge, or if it is 1 where the density turns between two points.
    """
    if cancellation(model, jnp.ones(()), jnp.ones(())) is None:
        return None
    each = system.densities_of(field)
    rho, slope = (jnp.stack([getattr(d, name) for d in each], 1) for name in ("rho", "gradient"))
    r = system.mesh.r
    turns = shifted(slope[:-1] * slope[1:], 0, len(r)) < 0
    turns &= 4 * np.pi * r**2 * rho > _NEGLIGIBLE
    slopes = jnp.stack([slope, jnp.where(turns, 0.0, slope)])
    shares = jnp.asarray(cancellation(model, rho, slopes))
    if model.latter:  # the tail has no β term
        before_tail = r * field.screening < jnp.sum(system.occupations) - 1 - 1e-4
        shares = jnp.where(before_tail, shares, 0.0)
    on_points, between = jnp.max(shares, axis=(1, 2))
    reaches_one = (convergence.error <= 1) & (between >= 1)
    return (on_points >= _NEARLY) & (reaches_one | convergence.is_stuck)
