"""A case's many small results in a few arrays.

Each array of a chunk costs a kernel to compile and a transfer to the host, however small it is.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from jatom.arrays import Numbers

_SMALL = 64
"""Larger arrays stay apart, since one that is kept would keep all that it is packed with."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """A pytree whose small leaves lie end to end, in one array for each type."""

    small: Mapping[str, Numbers]
    large: Sequence[Numbers]
    structure: Any = field(metadata={"static": True})
    places: tuple = field(metadata={"static": True})  # type, start and shape, or None if large

    @classmethod
    def of(cls, tree: PyTree) -> "Packed":
        leaves, structure = jax.tree.flatten(tree)
        parts, large, places = dict[str, list](), [], list[tuple | None]()
        for x in map(jnp.asarray, leaves):
            if x.size > _SMALL or not isinstance(x.dtype, np.dtype):
                large.append(x)
                places.append(None)
            else:
                earlier = parts.setdefault(x.dtype.name, [])
                places.append((x.dtype.name, sum(map(len, earlier)), x.shape))
                earlier.append(x.ravel())
        small = {name: jnp.concatenate(each) for name, each in parts.items()}
        return cls(small, large, structure, tuple(places))

    def unpacked(self) -> PyTree:
        """Return the trees of a chunk as one, from arrays that have an axis of cases in front."""
        large = iter(self.large)

        def leaf(name: str, start: int, shape: tuple[int, ...]) -> Numbers:
            rows = self.small[name]
            return rows[:, start : start + math.prod(shape)].reshape(len(rows), *shape)

        leaves = [leaf(*place) if place else next(large) for place in self.places]
        return jax.tree.unflatten(self.structure, leaves)

    def __reduce__(self) -> tuple:
        # Equinox's part of a structure does not survive pickling, but a tree of zeros does.
        zeros = jax.tree.unflatten(self.structure, [0] * len(self.places))
        return _unpickled, (self.small, self.large, zeros, self.places)


def _unpickled(small: Mapping, large: Sequence, zeros: PyTree, places: tuple) -> Packed:
    return Packed(small, large, jax.tree.structure(zeros), places)
