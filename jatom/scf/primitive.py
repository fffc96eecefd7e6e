"""Giving a known value a derivative, in a way that no transformation strips off.

`jax.custom_jvp` would be shorter, but JAX drops its rule from the primal half of a `lax.scan` or
`lax.map` that it differentiates in reverse. Second derivatives of a batch would then be wrong,
in silence. A primitive keeps its rule everywhere.
"""

from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import PyTree

_implicit = Primitive("jatom_implicit")
_implicit.def_impl(lambda value, *_, rule: value)
_implicit.def_abstract_eval(lambda value, *_, rule: value)
mlir.register_lowering(_implicit, lambda _, value, *inputs, rule: [value])


def with_derivative(
    value: Array, inputs: PyTree, solve: Callable[[Array, PyTree, Callable], Array]
) -> Array:
    """Return `value` as a function of `inputs` whose tangent is `solve(value, inputs, push)`.

    `push(f)` is the tangent of `f(inputs)`. `solve` must close over no traced array.
    """
    arrays, static = eqx.partition(inputs, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def rebuild(leaves: Sequence[Array]) -> PyTree:
        return eqx.combine(jax.tree.unflatten(structure, leaves), static)

    def rule(value: Array, leaves: Sequence[Array], tangents: dict[int, Array]) -> Array:
        def push(f: Callable[[PyTree], Array]) -> Array:
            def of_varying(varying: dict[int, Array]) -> Array:
                return f(rebuild([varying.get(i, leaf) for i, leaf in enumerate(leaves)]))

            return jax.jvp(of_varying, ({i: leaves[i] for i in tangents},), (tangents,))[1]

        return solve(value, rebuild(leaves), push)

    return _implicit.bind(value, *leaves, rule=rule)


def _differentiate(primals: Sequence[Array], tangents: Sequence[Array], rule: Callable) -> tuple:
    value = _implicit.bind(*primals, rule=rule)
    varying = {i: t for i, t in enumerate(tangents[1:]) if not isinstance(t, ad.Zero)}
    return value, rule(value, primals[1:], varying) if varying else jnp.zeros_like(value)


def _vectorise(args: Sequence[Array], axes: Sequence[int | None], rule: Callable) -> tuple:
    size = next(x.shape[axis] for x, axis in zip(args, axes, strict=True) if axis is not None)
    value = jax.vmap(lambda x: x, axes[0], axis_size=size)(args[0])

    def each(value: Array, leaves: Sequence[Array], tangents: dict[int, Array]) -> Array:
        in_axes = 0, list(axes[1:]), {i: axes[1 + i] for i in tangents}
        return jax.vmap(rule, in_axes)(value, list(leaves), tangents)

    return _implicit.bind(value, *args[1:], rule=each), 0


ad.primitive_jvps[_implicit] = _differentiate
batching.primitive_batchers[_implicit] = _vectorise
