"""Evaluating a jaxpr with NumPy, so that a small job needs no compiler.

A jaxpr becomes a flat list of NumPy calls. On the way, nested calls are written out, constants are
folded, what is repeated is computed once, and what no result needs is dropped. Loops and branches
are Python's own. A primitive without a rule is handed to JAX, which only then is imported: a
worker process runs an evaluator without it.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jatom.backend import loops
from jatom.backend.indexing import Equation, fixed_gather
from jatom.backend.operations import ELEMENTWISE, OTHERS, broadcast, select_columns, swapped_dot

_IDENTITIES = {"stop_gradient", "name", "copy", "optimization_barrier", "xla_metadata_value"}
_IDENTITIES |= {"jatom_implicit", "jatom_row_order", "device_put"}
_CALLS = {"jit": "jaxpr", "checkpoint": "jaxpr", "remat2": "jaxpr", "custom_vmap_call": "call"}
_CALLS |= dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr")
_PLAIN = set(map(np.dtype, ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8"]))
"""The types in which NumPy computes as XLA does."""

# The model of what a step costs, in microseconds of a present-day core.
_CALL, _ELEMENT, _FALLBACK = 0.8, 0.8e-3, 100.0
_ROUTINE_ELEMENT, _ROUTINE_EQUATIONS = 4e-3, 15
_CACHED = 3072
"""Further elements of an array count for an eighth, since XLA is hardly quicker on those."""

# glibc keeps as much freed memory as twice the largest block that it has been given back. With
# less, each large temporary would be faulted in anew, which takes a tenth of the time.
np.empty(30 * 2**20, np.uint8)


class OverBudget(Exception):
    """The evaluation was given up, because it has become dearer than compiling."""


class Meter:
    """A count of the work done. Unlike a clock, it makes the same call take the same engine."""

    def __init__(self) -> None:
        self.work, self.budget = 0.0, math.inf  # in microseconds
        self.equations = 0  # that XLA would have to compile
        self.one_pass = 0.0  # the work if each loop and each branch ran once


class Outcome(NamedTuple):
    results: list | None  # None if the evaluation went over its budget
    work: float


class _Value:
    """An input, a constant, or the result of `call` on other values."""

    __slots__ = "shape", "call", "inputs", "work", "constant", "compact", "slot"

    def __init__(
        self, shape: tuple, call: Callable | None = None, inputs: Sequence["_Value"] = ()
    ) -> None:
        self.shape, self.call, self.inputs, self.slot = shape, call, inputs, -1
        size = math.prod(shape)
        self.work = _CALL + _ELEMENT * min(size, _CACHED + (size - _CACHED) / 8)
        self.constant: Any = None
        self.compact = self  # if it is a broadcast, the smaller array that NumPy can stretch


class Evaluator:
    """A jaxpr as a function from a list of NumPy arrays to a list of them."""

    def __init__(self, jaxpr: Any, meter: Meter) -> None:
        self.meter, self._values, self._effects = meter, list[_Value](), list[_Value]()
        self._known: dict[tuple, list[_Value]] = {}
        self._dots: dict[_Value, Equation] = {}
        inputs = [_Value(x.aval.shape) for x in getattr(jaxpr, "jaxpr", jaxpr).invars]
        with np.errstate(all="ignore"):
            self._schedule(inputs, self._read(jaxpr, inputs))
        del self._values, self._known, self._dots, self._effects

    def __call__(self, inputs: Sequence[np.ndarray]) -> list:
        self.meter.work += self._work
        if self.meter.work > self.meter.budget:
            raise OverBudget
        slots = [*inputs, *self._slots]
        for call, first, second, result in self._steps:
            if second is None:
                slots[result] = call(slots[first])
            elif first is None:
                slots[result] = call(*[slots[i] for i in second])
            else:
                slots[result] = call(slots[first], slots[second])
        return [slots[i] for i in self._results]

    def attempt(self, inputs: Sequence[np.ndarray], budget: float, rows: int | None) -> Outcome:
        """Return the results within a budget of work: all, or the first `rows` of each."""
        self.meter.work, self.meter.budget = 0.0, budget
        try:
            with np.errstate(all="ignore"):
                results = self(inputs)
        except OverBudget:
            return Outcome(None, self.meter.work)
        return Outcome(results if rows is None else [x[:rows] for x in results], self.meter.work)

    def _schedule(self, inputs: list[_Value], results: list[_Value]) -> None:
        """List the steps that are needed. A slot is used again, so that arrays are freed early."""
        for slot, value in enumerate(inputs):
            value.slot = slot
        self._slots: list = []
        self._steps: list[tuple] = []
        self._work, free = _CALL, list[int]()

        def place(value: _Value) -> int:
            if value.slot < 0 and value.call is not None and free:
                value.slot = free.pop()
            elif value.slot < 0:
                value.slot = len(inputs) + len(self._slots)
                self._slots.append(value.constant)
            return value.slot

        self._results = [place(value) for value in [*results, *self._effects]][: len(results)]
        for value in reversed(self._values):
            if value.slot >= 0:
                free.append(value.slot)
                slots = [place(x) for x in value.inputs]
                pair = [*slots, None][:2] if 0 < len(slots) < 3 else (None, slots)
                self._steps.append((value.call, *pair, value.slot))
                self._work += value.work
        self._steps.reverse()
        self.meter.equations += len(self._steps)
        self.meter.one_pass += self._work

    def _read(self, closed: Any, inputs: Sequence[_Value]) -> list[_Value]:
        jaxpr = getattr(closed, "jaxpr", closed)
        values = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, x in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            values[variable] = _constant(to_numpy(x, variable.aval.dtype))

        def value_of(x: Any) -> _Value:
            if not hasattr(x, "val"):
                return values[x]
            number = to_numpy(x.val, x.aval.dtype)
            if number.shape:
                return _constant(number)
            return self._known.setdefault((number.dtype, number.tobytes()), [_constant(number)])[0]

        for equation in jaxpr.eqns:
            results = self._equation(equation, [value_of(x) for x in equation.invars])
            values.update(zip(equation.outvars, results, strict=False))
        return [value_of(x) for x in jaxpr.outvars]

    def _equation(self, equation: Equation, inputs: list[_Value]) -> list[_Value]:
        name, params = equation.primitive.name, equation.params
        if name in _IDENTITIES:
            return inputs
        if name in _CALLS:
            return self._read(params[_CALLS[name]], inputs)
        if name == "custom_linear_solve":
            counts = params["const_lengths"]
            first = counts.matvec + counts.vecmat
            given = inputs[first : first + counts.solve] + inputs[sum(counts) :]
            return self._read(params["jaxprs"].solve, given)
        if name == "cond" and (index := inputs[0].constant) is not None:
            branches = params["branches"]
            return self._read(branches[min(max(index, 0), len(branches) - 1)], inputs[1:])
        if name in loops.RULES:
            call = loops.RULES[name](equation, partial(Evaluator, meter=self.meter))
            return self._add(equation, call, inputs, work=_CALL)

        key = equation.primitive, *inputs, *params.values()
        try:
            if not equation.effects and (known := self._known.get(key)):
                return known
        except TypeError:  # a parameter that cannot be hashed
            return self._operation(equation, inputs)
        self._known[key] = results = self._operation(equation, inputs)
        return results

    def _operation(self, equation: Equation, inputs: list[_Value]) -> list[_Value]:
        primitive, variables = equation.primitive, [*equation.invars, *equation.outvars]
        name, types = primitive.name, [getattr(x.aval, "dtype", None) for x in variables]
        if not _PLAIN.issuperset(types) or equation.params.get("out_dtype") is not None:
            name = ""
        elif hasattr(primitive, "with_numpy"):
            return self._routine(equation, inputs)

        if name == "broadcast_in_dim":
            shape, sizes = equation.outvars[0].aval.shape, inputs[0].shape
            axes = dict(zip(equation.params["broadcast_dimensions"], sizes, strict=True))
            sizes = tuple(axes.get(i, 1) for i in range(len(shape)))
            value = inputs[0]
            if value.shape not in (sizes, ()):
                value = self._step(sizes, operator.methodcaller("reshape", sizes), [value], _CALL)
            return [self._stretched(value, shape)]
        if name == "convert_element_type" and types[0] == types[1]:
            return inputs
        if name == "select_n" and not inputs[0].compact.shape and len(inputs) == 3:
            given = [inputs[0].compact, *inputs[1:]]
            return [self._step(inputs[1].shape, _either, given, _CALL / 4)]
        if name in ELEMENTWISE and (call := ELEMENTWISE[name](equation)):
            inputs = [x.compact for x in inputs]
            shapes = {x.shape for x in inputs} - {()} or {()}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
            is_choice = name == "select_n" and types[0] == np.bool_
            if is_choice and math.prod(inputs[0].shape) < math.prod(shape):
                call = partial(select_columns, shape)
            value = self._step(shape, call, inputs)
            return [self._stretched(value, equation.outvars[0].aval.shape)]
        is_fixed = name == "gather" and (starts := inputs[1].constant) is not None
        if is_fixed and (call := fixed_gather(equation, starts)):
            return self._add(equation, call, inputs[:1])
        is_of_dot = name == "transpose" and inputs[0] in self._dots
        if is_of_dot and (call := swapped_dot(self._dots[inputs[0]], equation)):
            return self._add(equation, call, [*inputs[0].inputs[::-1]])
        if name in OTHERS and (call := OTHERS[name](equation)):
            results = self._add(equation, call, inputs)
            if name == "dot_general" and results[0].constant is None:
                self._dots[results[0]] = equation
            return results
        return self._add(equation, partial(_by_jax, equation), inputs, _FALLBACK)

    def _routine(self, equation: Equation, inputs: list[_Value]) -> list[_Value]:
        routine, shape = equation.primitive, inputs[-1].shape
        if routine.with_numpy is None:
            import jax

            shapes = [jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in equation.invars]
            return self._read(jax.make_jaxpr(routine.with_jax)(*shapes), inputs)
        self.meter.equations += _ROUTINE_EQUATIONS
        work = 10 * _CALL + routine.work * shape[-2] + _ROUTINE_ELEMENT * math.prod(shape)
        return [self._step(shape, routine.with_numpy, inputs, work)]

    def _stretched(self, value: _Value, shape: tuple) -> _Value:
        if value.shape == shape:
            return value
        whole = self._step(shape, partial(broadcast, shape), [value])
        whole.compact = value.compact
        return whole

    def _add(
        self, equation: Equation, call: Callable, inputs: list[_Value], work: float | None = None
    ) -> list[_Value]:
        """Add the step of an equation, which may have effects, or several results."""
        several, shapes = equation.primitive.multiple_results, []
        shapes += [getattr(x.aval, "shape", ()) for x in equation.outvars]
        folds = work is None and not equation.effects
        value = self._step(() if several else shapes[0], call, inputs, work, folds)
        self._effects += [value] * bool(equation.effects)
        if not several:
            return [value]
        return [self._step(s, operator.itemgetter(i), [value], 0.1) for i, s in enumerate(shapes)]

    def _step(
        self,
        shape: tuple,
        call: Callable,
        inputs: list[_Value],
        work: float | None = None,
        folds: bool = True,
    ) -> _Value:
        if folds and all(x.constant is not None for x in inputs):
            return _constant(call(*[x.constant for x in inputs]))
        self._values.append(value := _Value(shape, call, inputs))
        value.work = work or value.work
        return value


def to_numpy(x: object, dtype: object) -> Any:
    """Return x as a NumPy array or, since those are quicker, a scalar. Random keys stay JAX's."""
    return np.asarray(x, dtype)[()] if isinstance(dtype, np.dtype) else x


def _constant(x: object) -> _Value:
    value = _Value(getattr(x, "shape", ()))
    value.constant = x
    return value


def _either(which: np.bool_, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return second if which else first


def _by_jax(equation: Any, *inputs: np.ndarray) -> np.ndarray | list[np.ndarray]:
    import jax

    with jax.core.eval_context(), equation.ctx.manager:
        results = equation.primitive.bind(*inputs, **equation.params)
    return jax.tree.map(lambda x: to_numpy(x, x.dtype), results)
