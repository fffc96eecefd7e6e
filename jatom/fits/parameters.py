"""The free parameters of a model, as one vector."""

from collections.abc import Iterable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.batch.cases import namespace
from jatom.errors import InputError
from jatom.models.base import Model
from jatom.models.fields import (
    check_names,
    is_real,
    parameter_names,
    scalar_parameters,
    with_parameters,
)
from jatom.observables.result import is_traced
from jatom.species.settings import check_bounds

Bounds = Mapping[str, tuple[float | None, float | None]]


def all_parameters(model: Model) -> tuple[str, ...]:
    """The fields that hold something to vary."""
    return tuple(name for name in parameter_names(model) if _entries(model, name))


def choose_free(model: Model, free: str | Iterable[str] | None) -> tuple[str, ...]:
    """The names of the fields to vary."""
    if free is None:
        free = all_parameters(model) if model.free is None else model.free
    names = tuple(dict.fromkeys([free] if isinstance(free, str) else free))
    check_names(model, names)
    if not names:
        raise InputError(f"there is nothing to vary: {type(model).__name__} has no free parameter")
    for name in names:
        if not _entries(model, name):
            raise InputError(f"{name} holds no floating-point number to vary: write 1.0, not 1")
    return names


def _entries(model: Model, name: str) -> list[str]:
    if name in scalar_parameters(model):
        return [name]
    leaves = jax.tree.leaves_with_path(eqx.filter(getattr(model, name), is_real))
    return [
        name + jax.tree_util.keystr(path) + (str(list(index)) if index else "")
        for path, leaf in leaves
        for index in np.ndindex(np.shape(leaf))
    ]


def entry_names(model: Model, free: tuple[str, ...]) -> tuple[str, ...]:
    """A name for each entry of the vector, such as `alpha` or `coefficients[3]`."""
    return tuple(entry for name in free for entry in _entries(model, name))


def as_vector(leaves: list) -> Any:
    xp = namespace(leaves)
    return xp.concatenate([xp.ravel(leaf) for leaf in leaves]).astype(float)


def arrays_in(vector: Any, model: Model, free: tuple[str, ...], axes: int) -> dict[str, Any]:
    """The parts of a vector that are no scalar parameters, with this many batch axes."""
    vector = vector.reshape((1,) * (axes + 1 - vector.ndim) + vector.shape)
    ends = np.cumsum([0, *(len(_entries(model, name)) for name in free)])
    parts = {name: vector[..., ends[i] : ends[i + 1]] for i, name in enumerate(free)}
    return {name: x for name, x in parts.items() if name not in scalar_parameters(model)}


def to_vector(model: Model, free: tuple[str, ...]) -> Any:
    """The free parameters, after the batch axes of the scalar ones."""
    scalars, xp = scalar_parameters(model), namespace(model)
    shape = np.broadcast_shapes(*(np.shape(getattr(model, name)) for name in scalars))
    rows = [np.zeros(0)]
    for name in free:
        for leaf in jax.tree.leaves(eqx.filter(getattr(model, name), is_real)):
            rows.append(xp.asarray(leaf)[..., None] if name in scalars else xp.ravel(leaf))
    return xp.concatenate([xp.broadcast_to(row, shape + row.shape[-1:]) for row in rows], axis=-1)


def from_vector(model: Model, free: tuple[str, ...], vector: Any) -> Any:
    """The model with these free parameters. Axes in front of the vector's go in front of each."""
    scalars, position = scalar_parameters(model), 0

    def fill(leaf: Any, name: str) -> Any:
        nonlocal position
        if not is_real(leaf):
            return leaf
        shape = () if name in scalars else np.shape(leaf)
        start, position = position, position + int(np.prod(shape))
        return vector[..., start:position].reshape(vector.shape[:-1] + shape)

    values = {
        name: jax.tree.map(lambda leaf, name=name: fill(leaf, name), getattr(model, name))
        for name in free
    }
    return with_parameters(model, values)


def scales(model: Model, free: tuple[str, ...]) -> Array:
    """The natural size of each entry: a scalar's own or its default's, and otherwise 1."""
    sizes = []
    for name in free:
        if name in scalar_parameters(model):
            default = getattr(type(model), name, 0.0)
            size = jnp.maximum(
                jnp.abs(getattr(model, name)), abs(default) if isinstance(default, float) else 0
            )
            sizes.append(jnp.where(size > 0, size, 1.0)[None])
        else:
            sizes.append(jnp.ones(len(_entries(model, name))))
    return jnp.concatenate(sizes)


def limits(model: Model, free: tuple[str, ...], bounds: Bounds | None) -> np.ndarray:
    """The lower and the upper bound of each entry, as two rows."""
    bounds = bounds or {}
    check_names(model, bounds)
    if fixed := [name for name in bounds if name not in free]:
        raise InputError(f"{fixed[0]} has bounds but is not free: add it to free")
    columns = []
    for name in free:
        leaves = jax.tree.leaves(eqx.filter(getattr(model, name), is_real))
        starts = [end(x) for x in leaves if not is_traced(x) for end in (np.min, np.max)]
        pair = check_bounds(name, bounds.get(name, (None, None)), starts)
        columns += [pair] * len(_entries(model, name))
    return np.array(columns).T
