"""Hartree-Fock's open shells of one l that are about equally filled, as in He 1s 2s.

A rotation between two such twins leaves the one-electron energy as it is. If they are kept
orthogonal, the repulsion alone then turns them into each other, which mixes in other configurations
(1s² and 2s²) and gives the inner one a node. So their off-diagonal Lagrange multiplier is set to
zero, and the small overlap that results is left out of the energy. docs/models.md has the rule.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.scf.system import System

_NEAR = 0.667
"""The most by which twins' occupations differ, as a share of one electron. Where the shells have
fewer electrons or vacancies than one, it is a share of those."""


def twins(system: System) -> Array:
    """Return for each pair of lanes whether they are twins, directly or through others."""
    w, vacant = system.occupations, system.capacity - system.occupations
    is_open = (w > 0) & (vacant > 1e-12)
    scales = jnp.stack([system.share, w, vacant])
    scale = jnp.min(jnp.maximum(scales[:, None], scales[:, :, None]), axis=0)
    near = jnp.abs(w - w[:, None]) <= _NEAR * scale
    linked = (system.alike() & is_open & is_open[:, None] & near).astype(float)
    return (linked @ linked @ linked > 0) & ~np.eye(len(w), dtype=bool)


def barely_overlap(system: System) -> Array:
    """Return for each pair of lanes whether twins there are sure to overlap little if set free.

    A d or f shell with few electrons may lie across a centrifugal barrier, and then does not.
    """
    sure = (system.l < 2) | (system.occupations > system.capacity / 2)
    return sure | sure[:, None]


def multipliers(overlaps: Array, elements: Array) -> Array:
    """Return the Lagrange multipliers (1 + overlaps)⁻¹ elements, where only twins have overlaps.

    The inverse is exact for pairs of twins, and right to the third power for larger families.
    """
    identity = jnp.eye(len(overlaps))
    whole, diagonal = identity + overlaps, jnp.sum(identity * elements, axis=0)
    inverse = (identity - overlaps) / (1 - jnp.sum(overlaps**2, axis=0))
    inverse += inverse @ (identity - whole @ inverse)
    return identity * diagonal + inverse @ (elements - whole * diagonal)
