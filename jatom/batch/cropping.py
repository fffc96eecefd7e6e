"""Cutting from a group of atoms the padding that none of them needs.

Padding lets few programs serve all atoms, but a GPU computes it like the rest. A user's `jit` is
compiled for its own atoms in any case, and so is better off without it.
"""

from dataclasses import replace

import jax
import numpy as np

from jatom.arrays import Numbers
from jatom.scf.system import Angular, ExchangeIntegrals, System

_MULTIPLE = 4
"""A GPU reads its memory four numbers at a time."""


def cropped(system: System, integrals: ExchangeIntegrals) -> tuple[System, ExchangeIntegrals]:
    """Return stacked atoms with only the lanes and integrals that some of them use."""
    lanes = _needed(system.used)
    system = system.map_lanes(lambda x: x[..., :lanes])
    if system.angular:
        system = replace(system, angular=_with_lanes(system.angular, lanes))
    if table := system.response:
        count = lanes if system.waves else _needed(table.share)
        own = {name: getattr(table, name)[..., :count] for name in ("source", "share")}
        table = replace(table, **own, angular=_with_lanes(table.angular, count))
        system = replace(system, response=table)
    return system, _real_rows(integrals)


def _with_lanes(angular: Angular, count: int) -> Angular:
    return angular._replace(m=angular.m[..., :count], pairs=_real_rows(angular.pairs))


def _real_rows(rows: ExchangeIntegrals) -> ExchangeIntegrals:
    count = _needed(rows.angular)
    return jax.tree.map(lambda x: x[..., :count], rows)


def _needed(entries: Numbers) -> int:
    """Return a length that holds the entries that are not 0, which come first on the last axis."""
    most = np.max(np.count_nonzero(entries, axis=-1))
    return int(-(-most // _MULTIPLE) * _MULTIPLE)
