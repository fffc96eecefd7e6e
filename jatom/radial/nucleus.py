"""The potential of a point nucleus, a uniformly charged sphere or a charged surface."""

import jax.numpy as jnp

from jatom.radial.mesh import Column, Mesh, Scalar, smooth_step


def nuclear_potential(mesh: Mesh, Z: Scalar, kind: str, radius: Scalar) -> Column:
    """-Z/r outside the radius; inside it -Z/R (surface) or -Z (3 - r²/R²) / 2R (uniform)."""
    if kind == "point":
        return -Z / mesh.r
    x = jnp.minimum(mesh.r / radius, 10.0)
    inside = x if kind == "surface" else x * (3 - x**2) / 2
    return -Z / mesh.r * (1 + (inside - 1) * smooth_step(-jnp.log(mesh.r / radius)))
