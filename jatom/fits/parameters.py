"""The free parameters of a problem, as one vector."""

from collections.abc import Iterable, Mapping
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jatom.arrays import Numbers, is_traced, namespace
from jatom.errors import InputError
from jatom.models.fields import is_real
from jatom.scf.problem import Problem
from jatom.species.checks import check_bounds

Bounds = Mapping[str, tuple[float | None, float | None]]
Names = tuple[str, ...]


def default_free(problem: Problem) -> Names:
    """Return the model's own choice of what to vary, or else all its parameters."""
    if (free := problem.model.free) is not None:
        return (free,) if isinstance(free, str) else tuple(free)
    return tuple(name for name in problem.variables if name not in problem.surroundings)


def choose_free(problem: Problem, free: str | Iterable[str] | None) -> Names:
    """Return the checked names of the fields to vary."""
    free = default_free(problem) if free is None else free
    names = tuple(dict.fromkeys([free] if isinstance(free, str) else free))
    problem.check_names(names)
    if not names:
        raise InputError(f"there is nothing to vary: {problem.name} has no free parameter")
    if fixed := [name for name in names if name not in problem.variables]:
        raise InputError(f"{fixed[0]} holds no floating-point number to vary: write 1.0, not 1")
    return names


def entry_names(problem: Problem, free: Names) -> Names:
    """Return a name for each entry of the vector, such as `alpha` or `coefficients[3]`."""
    return tuple(
        name + jax.tree_util.keystr(path) + (str(list(index)) if index else "")
        for name in free
        for path, leaf in jax.tree.leaves_with_path(eqx.filter(problem.parameters[name], is_real))
        for index in np.ndindex(() if name in problem.scalars else np.shape(leaf))
    )


def places(problem: Problem, free: Names) -> dict[str, np.ndarray]:
    """Return where each parameter stands in the vector: one index for a scalar, or else a row."""
    ends = np.cumsum([0, *(len(entry_names(problem, (name,))) for name in free)])
    rows = {name: np.arange(ends[i], ends[i + 1]) for i, name in enumerate(free)}
    return {name: row.reshape(() if name in problem.scalars else -1) for name, row in rows.items()}


def as_vector(leaves: list) -> Numbers:
    xp = namespace(leaves)
    return xp.concatenate([xp.ravel(leaf) for leaf in leaves]).astype(float)


def arrays_in(vector: Numbers, problem: Problem, free: Names, axes: int) -> dict[str, Numbers]:
    """Return the parts of a vector that are no scalar parameters, with this many batch axes."""
    vector = vector.reshape((1,) * (axes + 1 - vector.ndim) + vector.shape)
    return {name: vector[..., row] for name, row in places(problem, free).items() if row.ndim}


def to_vector(problem: Problem, free: Names) -> Numbers:
    """Return the free parameters, after the batch axes of the scalar ones."""
    scalars, xp = problem.scalars, namespace(problem)
    shape = np.broadcast_shapes(*map(np.shape, scalars.values()))
    rows: list[Numbers] = [np.zeros(0)]
    for name in free:
        if name in scalars:
            rows.append(xp.asarray(scalars[name])[..., None])
        else:
            rows.append(as_vector(problem.arrays[name]))
    return xp.concatenate([xp.broadcast_to(row, shape + row.shape[-1:]) for row in rows], axis=-1)


def from_vector(problem: Problem, free: Names, vector: Numbers) -> Problem:
    """Return the problem with these free parameters, each with the vector's leading axes."""
    position = 0

    def fill(is_scalar: bool, leaf: PyTree) -> PyTree:
        nonlocal position
        if not is_real(leaf):
            return leaf
        shape = () if is_scalar else np.shape(leaf)
        start, position = position, position + int(np.prod(shape))
        return vector[..., start:position].reshape(vector.shape[:-1] + shape)

    old, scalars = problem.parameters, problem.scalars
    return problem.replace({k: jax.tree.map(partial(fill, k in scalars), old[k]) for k in free})


def scales(problem: Problem, free: Names) -> Array:
    """Return the natural size of each entry: a scalar's own or its default's, and otherwise 1."""
    sizes = []
    for name, row in places(problem, free).items():
        size: Array | float = 1.0
        if name in problem.scalars:
            size = jnp.maximum(abs(problem.scalars[name]), abs(problem.default(name)))
        sizes.append(jnp.full(row.size, jnp.where(size > 0, size, 1.0)))
    return jnp.concatenate(sizes)


def limits(problem: Problem, free: Names, bounds: Bounds | None) -> np.ndarray:
    """Return the lower and the upper bound of each entry, as two rows."""
    bounds = bounds or {}
    problem.check_names(bounds)
    if fixed := [name for name in bounds if name not in free]:
        raise InputError(f"{fixed[0]} has bounds but is not free: add it to free")
    columns = []
    for name, row in places(problem, free).items():
        leaves = filter(is_real, jax.tree.leaves(problem.parameters[name]))
        starts = [end(x) for x in leaves if not is_traced(x) for end in (np.min, np.max)]
        columns += [check_bounds(name, bounds.get(name, (None, None)), starts)] * row.size
    return np.array(columns).T
