"""Users' own code, which may compute something else each time that it is called."""

import contextlib
import inspect
import itertools
from typing import Any

import jax

from jatom.models.base import Model
from jatom.models.external import Confinement
from jatom.models.placed import Placed, inner, surroundings

_occasion, _occasions = jax.make_user_context(0), itertools.count(1)


def is_own(model: Model) -> bool:
    """Whether any of its code is not jatom's, be it a method that was put on a built-in class."""
    if isinstance(model, Placed):
        external = surroundings(model).external
        return is_own(inner(model)) or not (external is None or type(external) is Confinement)
    classes = [kind for kind in type(model).__mro__ if issubclass(kind, Model)]
    methods = [x for kind in classes for x in vars(kind).values() if inspect.isfunction(x)]
    homes = {str(x.__module__).partition(".")[0] for x in [*classes, *methods]}
    return not homes <= {"jatom", "equinox", "dataclasses"}


def afresh(model: Model | None = None) -> Any:
    """A context for calls of users' code, in which their `jax.jit` remembers no earlier trace."""
    stale = model is None or is_own(model)
    return _occasion(next(_occasions)) if stale else contextlib.nullcontext()
