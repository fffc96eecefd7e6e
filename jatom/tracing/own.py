"""Users' own code, which may compute something else each time that it is called."""

import contextlib
import inspect
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar, cast

import equinox as eqx
import jax

Module = TypeVar("Module", bound=eqx.Module)
Found = TypeVar("Found")


@dataclass
class _Traces:
    """What is remembered of traces. JAX remembers users' code by the `generation`."""

    generation: int = 1
    of_own: dict[Hashable, object] = field(default_factory=dict)
    of_built_in: dict[Hashable, object] = field(default_factory=dict)


_traces, _in_generation = _Traces(), jax.make_user_context(0)
_is_unedited = ContextVar("is_unedited", default=False)


def is_own(module: eqx.Module) -> bool:
    """Return whether any of its code is not jatom's, be it a method put on a built-in class."""
    classes = [kind for kind in type(module).__mro__ if issubclass(kind, eqx.Module)]
    methods = [x for kind in classes for x in vars(kind).values() if inspect.isfunction(x)]
    homes = {str(x.__module__).partition(".")[0] for x in [*classes, *methods]}
    return not homes <= {"jatom", "equinox", "dataclasses"}


def forget_traces() -> None:
    """Assume that users' code has changed since it was last traced."""
    if not _is_unedited.get():
        _traces.generation += 1
        _traces.of_own = {}


@contextlib.contextmanager
def unedited() -> Iterator[None]:
    """Forget traces once, and then keep them through all the solves of one calculation."""
    forget_traces()
    token = _is_unedited.set(True)
    try:
        yield
    finally:
        _is_unedited.reset(token)


def remembered(model: Module, function: Callable[..., Found], *args: Hashable) -> Found:
    """Return `function(model, *args)`, which the values of the parameters must not affect."""
    leaves, structure = jax.tree.flatten(model)
    fixed = [x for x in leaves if not (isinstance(x, float) or eqx.is_array(x))]
    known = _traces.of_own if is_own(model) else _traces.of_built_in
    try:
        is_known = (key := (function, args, structure, *fixed)) in known
    except TypeError:  # a field that cannot be hashed
        return function(model, *args)
    if not is_known:
        known[key] = function(model, *args)
    return cast(Found, known[key])


@contextlib.contextmanager
def in_users_code(model: eqx.Module | None = None) -> Iterator[None]:
    """Call users' code within this, so that their `jax.jit` uses no trace that was forgotten."""
    if model is None or is_own(model):
        with _in_generation(_traces.generation), jax.disable_jit(False):  # see `quick_tracing`
            yield
    else:
        yield
