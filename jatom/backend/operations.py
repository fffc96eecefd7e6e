"""JAX's primitives as NumPy calls, with XLA's treatment of edge cases.

`ELEMENTWISE` and `OTHERS` map a primitive's name to a function that takes its equation and returns
the NumPy call, or None if JAX is to run this one. A call keeps no part of the equation but plain
values, so that it can travel to a worker.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from jatom.backend import indexing
from jatom.backend.indexing import Call, Equation

Rule = Callable[[Equation], Call | None]


def _kind(equation: Equation) -> str:
    return equation.invars[0].aval.dtype.kind


def _always(call: Call, kinds: str = "biuf") -> Rule:
    return lambda equation: call if _kind(equation) in kinds else None


def _error_function(function: Callable[[float], float], reach: float) -> Rule:
    """Return the rule for erf or erfc, which are flat past `reach`. SciPy is slow to import."""

    def call(x: np.ndarray) -> np.ndarray:
        x = np.asarray(x)
        result = np.where(x > 0, function(reach), function(-reach)).astype(x.dtype)
        near = ~(np.abs(x) > reach)
        result[near] = list(map(function, x[near].tolist()))
        return result

    return _always(call, "f")


def _whole_quotient(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return x // y as XLA has it: rounded toward zero, and -1 if y is zero."""
    if not y.ndim and y:
        return (x - _whole_remainder(x, y)) // y
    return np.where(y == 0, ~np.zeros_like(x), (x - np.fmod(x, y)) // y)


def _whole_remainder(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the remainder as XLA has it: with the sign of x, and x itself if y is zero."""
    if isinstance(x, np.generic) and isinstance(y, np.generic) and y > 0 <= x:
        return x % y
    return np.where(y == 0, x, np.fmod(x, y))


def _power(x: np.ndarray, n: int) -> np.ndarray:
    """Return a whole power by squaring, which is ten times faster than `np.power`."""
    if n < 0:
        return 1 / _power(x, -n)
    if n < 2:
        return x if n else np.ones_like(x)
    half = _power(x, n // 2)
    return half * half * x if n % 2 else half * half


def _integer_power(equation: Equation) -> Call:
    n = equation.params["y"]
    usual = {2: lambda x: x * x, 3: lambda x: x * x * x, -1: lambda x: 1 / x}
    usual |= {1: lambda x: x, -2: lambda x: 1 / (x * x)}
    return usual.get(n) or partial(_power, n=n)


def _convert(equation: Equation) -> Call:
    dtype = equation.outvars[0].aval.dtype
    if _kind(equation) == "b" and not equation.invars[0].aval.shape:  # `astype` is slow on scalars
        no, yes = np.arange(2).astype(dtype)
        return lambda x: yes if x else no
    if _kind(equation) != "f" or dtype.kind not in "iu":
        return lambda x: x.astype(dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max  # XLA saturates, and takes NaN for 0
    return lambda x: np.where(
        x >= high, high, np.where(x == x, np.maximum(x, low), 0).astype(dtype)
    )


def _select(equation: Equation) -> Call:
    if _kind(equation) == "b" and len(equation.invars) == 3:
        return lambda which, no, yes: np.where(which, yes, no)
    return lambda which, *cases: np.choose(which, cases, mode="clip")


def select_columns(shape: tuple, which: np.ndarray, no: np.ndarray, yes: np.ndarray) -> np.ndarray:
    """Return `np.where` for a small condition, which is mostly true or false throughout."""
    if 0 < (count := np.count_nonzero(which)) < which.size:
        return np.where(which, yes, no)
    chosen = yes if count else no
    return chosen if chosen.shape == shape else broadcast(shape, chosen)


def broadcast(shape: tuple, x: np.ndarray) -> np.ndarray:
    whole = np.empty(shape, x.dtype)
    whole[...] = x
    return whole


def _shift_logically(x: np.ndarray, by: np.ndarray) -> np.ndarray:
    unsigned = f"u{x.dtype.itemsize}"
    return (x.astype(unsigned) >> by.astype(unsigned)).astype(x.dtype)


_SAME_NAME = "sign floor ceil exp exp2 log log2 expm1 log1p sqrt cbrt sin cos tan sinh cosh tanh"
_ARCS = "sin cos tan sinh cosh tanh tan2"
_OPERATORS = "add sub mul neg abs eq ne lt le gt ge xor"

ELEMENTWISE: dict[str, Rule] = {
    **{name: _always(getattr(np, name)) for name in _SAME_NAME.split()},
    **{f"a{name}": _always(getattr(np, f"arc{name}")) for name in _ARCS.split()},
    **{name: _always(getattr(operator, name)) for name in _OPERATORS.split()},
    "add_any": _always(operator.add),
    "and": _always(operator.and_),
    "or": _always(operator.or_),
    "not": _always(operator.invert),
    "max": _always(np.maximum),
    "min": _always(np.minimum),
    "clamp": _always(lambda low, x, high: np.minimum(np.maximum(x, low), high)),
    "is_finite": _always(np.isfinite),
    "square": _always(lambda x: x * x),
    "rsqrt": _always(lambda x: 1 / np.sqrt(x)),
    "logistic": _always(lambda x: 1 / (1 + np.exp(-x))),
    "pow": _always(lambda x, y: np.power(x, y, dtype=x.dtype), "f"),
    "erf": _error_function(math.erf, 6.0),
    "erfc": _error_function(math.erfc, 28.0),
    "shift_left": _always(operator.lshift),
    "shift_right_arithmetic": _always(operator.rshift, "i"),
    "shift_right_logical": _always(_shift_logically),
    "div": lambda equation: operator.truediv if _kind(equation) == "f" else _whole_quotient,
    "rem": lambda equation: np.fmod if _kind(equation) == "f" else _whole_remainder,
    "integer_pow": _integer_power,
    "convert_element_type": _convert,
    "select_n": _select,
}


def _dot(equation: Equation) -> Call | None:
    x, y, result = (variable.aval for variable in [*equation.invars, *equation.outvars])
    if np.result_type(x.dtype, y.dtype) != result.dtype:
        return None
    return _product(x, y, result.shape, *equation.params["dimension_numbers"])


def swapped_dot(dot: Equation, transpose: Equation) -> Call | None:
    """Return the product of the operands in the other order, if that is the transposed product.

    Reverse derivatives are full of these, and arithmetic on a transposed array is thrice as slow.
    """
    (x, y), (summed, batch) = (each.aval for each in dot.invars), dot.params["dimension_numbers"]
    shape, first, second = transpose.outvars[0].aval.shape, len(batch[0]), x.ndim - len(summed[0])
    order = *range(first), *range(second, len(shape)), *range(first, second)
    is_swap = tuple(transpose.params["permutation"]) == order
    return _product(y, x, shape, summed[::-1], batch[::-1]) if is_swap else None


def _product(x: Any, y: Any, shape: tuple, summed: Sequence, batch: Sequence) -> Call:
    (summed_x, summed_y), (batch_x, batch_y) = summed, batch
    if not batch_x and len(summed_x) == 1 and max(x.ndim, y.ndim) <= 2:
        turn_x, turn_y = summed_x[0] != x.ndim - 1, summed_y[0] != 0
        return lambda x, y: (x.T if turn_x else x).dot(y.T if turn_y else y)

    def as_matrices(shape: tuple, *parts: Sequence[int]) -> Call:
        order = [axis for part in parts for axis in part]
        sizes = [math.prod(shape[axis] for axis in part) for part in parts]
        return lambda array: array.transpose(order).reshape(sizes)

    free_x = [axis for axis in range(x.ndim) if axis not in (*summed_x, *batch_x)]
    free_y = [axis for axis in range(y.ndim) if axis not in (*summed_y, *batch_y)]
    left = as_matrices(x.shape, batch_x, free_x, summed_x)
    right = as_matrices(y.shape, batch_y, summed_y, free_y)
    product = np.matmul if summed_x else np.multiply
    return lambda x, y: product(left(x), right(y)).reshape(shape)


def _reduction(ufunc: np.ufunc) -> Rule:
    def rule(equation: Equation) -> Call | None:
        axes, dtype = tuple(equation.params["axes"]), equation.outvars[0].aval.dtype
        return (lambda x: ufunc.reduce(x, axes, dtype)) if equation.invars[0].aval.size else None

    return rule


def _cumulative(ufunc: np.ufunc) -> Rule:
    def rule(equation: Equation) -> Call:
        axis, step = equation.params["axis"], -1 if equation.params["reverse"] else 1
        order = (slice(None),) * axis + (slice(None, None, step),)
        return lambda x: ufunc.accumulate(x[order], axis, x.dtype)[order]

    return rule


def _position(find: Call) -> Rule:
    def rule(equation: Equation) -> Call:
        [axis], dtype = equation.params["axes"], equation.outvars[0].aval.dtype
        return lambda x: find(x, axis).astype(dtype)

    return rule


def _reshape(equation: Equation) -> Call:
    order, shape = equation.params.get("dimensions"), equation.outvars[0].aval.shape
    if order is None or equation.primitive.name == "squeeze":
        return (lambda x: x.reshape(shape)) if shape else lambda x: x.reshape(())[()]
    return lambda x: x.transpose(order).reshape(shape)


def _iota(equation: Equation) -> Call:
    result, axis = equation.outvars[0].aval, equation.params["dimension"]
    return lambda: np.indices(result.shape, result.dtype)[axis]


def _empty(equation: Equation) -> Call:
    result = equation.outvars[0].aval
    return lambda: np.zeros(result.shape, result.dtype)


def _platform_index(equation: Equation) -> Call:
    each = enumerate(equation.params["platforms"])
    index = next(i for i, names in each if names is None or "cpu" in names)
    return lambda: np.int32(index)


def _split(equation: Equation) -> Call:
    ends, before = np.cumsum([0, *equation.params["sizes"]]), equation.params["axis"]
    parts = [(slice(None),) * before + (slice(*ends[i : i + 2]),) for i in range(len(ends) - 1)]
    return lambda x: [x[part] for part in parts]


def _joined(join: Call, axis: int, *parts: np.ndarray) -> np.ndarray:
    return join(parts, axis)


def _unstacked(axis: int, x: np.ndarray) -> list[np.ndarray]:
    return [x[(slice(None),) * axis + (i,)] for i in range(x.shape[axis])]


OTHERS: dict[str, Rule] = {
    "dot_general": _dot,
    "reduce_sum": _reduction(np.add),
    "reduce_prod": _reduction(np.multiply),
    "reduce_max": _reduction(np.maximum),
    "reduce_min": _reduction(np.minimum),
    "reduce_and": _reduction(np.bitwise_and),
    "reduce_or": _reduction(np.bitwise_or),
    "cumsum": _cumulative(np.add),
    "cumprod": _cumulative(np.multiply),
    "argmax": _position(np.argmax),
    "argmin": _position(np.argmin),
    "reshape": _reshape,
    "squeeze": _reshape,
    "iota": _iota,
    "empty": _empty,
    "empty2": _empty,
    "platform_index": _platform_index,
    "split": _split,
    "transpose": lambda e: operator.methodcaller("transpose", e.params["permutation"]),
    "rev": lambda e: partial(np.flip, axis=e.params["dimensions"]),
    "tile": lambda e: partial(np.tile, reps=e.params["reps"]),
    "concatenate": lambda e: partial(_joined, np.concatenate, e.params["dimension"]),
    "stack": lambda e: partial(_joined, np.stack, e.params["axis"]),
    "unstack": lambda e: partial(_unstacked, e.params["axis"]),
    "slice": indexing.static_slice,
    "pad": indexing.pad,
    "dynamic_slice": indexing.dynamic_slice,
    "dynamic_update_slice": indexing.dynamic_update_slice,
    "gather": indexing.gather,
    "scatter": partial(indexing.scatter, add=False),
    "scatter-add": partial(indexing.scatter, add=True),
}
