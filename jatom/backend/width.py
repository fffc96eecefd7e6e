"""The two paths: one case at a time, as suits a CPU, or a chunk of them at once, as suits a GPU."""

import os
from typing import NamedTuple

import jax
import numpy as np

from jatom.errors import InputError

WIDEST = 65_536


def chosen_width() -> int | None:
    """Return the number of cases to a chunk that the user has set, if any."""
    text = os.environ.get("JATOM_WIDTH", "").strip()
    if not text:
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= WIDEST):
        raise InputError(f"JATOM_WIDTH = {text!r}: it must be a whole number from 1 to {WIDEST:,}")
    return int(text)


def is_wide() -> bool:
    """Return whether what is traced now is to take the wide path."""
    width = chosen_width()
    return jax.default_backend() != "cpu" if width is None else width > 1


class Tuning(NamedTuple):
    """All that the numerics do differently on the two paths. No choice changes a result."""

    sweeps: bool  # recurrences go point by point, in place of cyclic reduction and `cumsum`
    factor_type: type  # of the Jacobian's factors, which only steer, and are read in every pass
    pads_edges: bool  # a stencil's terms at the origin are padded to the mesh, to save a test
    most_unrolled: int  # equations of a dense system that is solved without a loop
    shares_lanes: bool  # idle lanes help to search for a lost level
    gathers: bool  # pairs of orbitals and powers of r are not picked out by a product
    exchange_block: int | None  # integrals taken at once, so that their arrays stay in the cache
    reuses_potential: bool  # an integral is summed from its derivative's potential, read again
    table_per_lane: bool  # each lane has its own table of the long-range kernel
    sums_in_place: bool  # a density is summed over lanes without storing its terms for a product
    tabulates_kernel: bool  # a response keeps the functional's second derivatives as one table
    crops: bool  # under a user's `jit`, arrays lose the padding that no atom needs
    observed_at_once: int | None  # cases of which an observable is computed side by side


_NARROW = Tuning(
    sweeps=True,
    factor_type=float,
    pads_edges=True,
    most_unrolled=0,
    shares_lanes=True,
    gathers=False,
    exchange_block=48,
    reuses_potential=True,
    table_per_lane=True,
    sums_in_place=False,
    tabulates_kernel=False,
    crops=False,
    observed_at_once=None,
)
_WIDE = Tuning(
    sweeps=False,
    factor_type=np.float32,
    pads_edges=False,
    most_unrolled=16,
    shares_lanes=False,
    gathers=True,
    exchange_block=None,
    reuses_potential=False,
    table_per_lane=False,
    sums_in_place=True,
    tabulates_kernel=True,
    crops=True,
    observed_at_once=256,
)


def tuning() -> Tuning:
    """Return the choices for what is traced now."""
    return _WIDE if is_wide() else _NARROW
