"""A model together with the atom's surroundings: an external potential, a wall, a nuclear radius.

Their parameters stand beside the model's own. So they are batched, scanned, fitted, saved and
differentiated by the code that does so for those.
"""

import dataclasses
import types
from functools import lru_cache
from typing import Any, NamedTuple

import equinox as eqx

from jatom.models.base import Model
from jatom.models.fields import (
    array_parameters,
    enter,
    parameter_names,
    scalar_parameters,
    with_parameters,
)
from jatom.species.settings import SIZES


class Surroundings(NamedTuple):
    external: Any = None
    rms_radius: Any = None
    wall: Any = None


class Placed(Model):
    """The base of what `place` makes. It has the name of the model in it."""

    _bare: tuple = eqx.field(static=True)  # the model and the potential, without their parameters
    _names: tuple = eqx.field(static=True)  # for those and the sizes: (own name, name here) pairs

    def __reduce__(self) -> tuple:
        return _join, (inner(self), surroundings(self).external, self._values(2), True)

    def _values(self, part: int) -> dict[str, Any]:
        return {own: getattr(self, name) for own, name in self._names[part]}

    def _is_nonlocal(self) -> bool:
        return inner(self)._is_nonlocal()


def inner(model: Model) -> Model:
    """The model alone."""
    return with_parameters(model._bare[0], model._values(0)) if isinstance(model, Placed) else model


def surroundings(model: Model) -> Surroundings:
    if not isinstance(model, Placed):
        return Surroundings()
    bare = model._bare[1]
    external = None if bare is None else with_parameters(bare, model._values(1))
    return Surroundings(external, **model._values(2))


def place(model: Model, around: Surroundings) -> Model:
    """A name that is taken gets a suffix, as `r0_2`."""
    if all(x is None for x in around):
        return model
    sizes = {name: x for name in SIZES if (x := getattr(around, name)) is not None}
    return _join(model, around.external, sizes)


def _join(model: Model, external: Any, sizes: dict[str, Any], checked: bool = False) -> Model:
    values: dict[str, Any] = {}
    parts, names, fields = [model] + [external] * (external is not None), [], []
    for part in parts:
        own = {name: enter(values, name, getattr(part, name)) for name in parameter_names(part)}
        names.append(tuple(own.items()))
        for name, here in own.items():
            default = getattr(type(part), name, None)
            is_scalar = name in scalar_parameters(part)
            fields.append((here, is_scalar, default if isinstance(default, float) else None))
    names += [()] * (2 - len(parts))
    names.append(tuple((name, enter(values, name, x)) for name, x in sizes.items()))
    fields += [(here, True, None) for _, here in names[2]]

    varied = [*scalar_parameters(model), *array_parameters(model)]
    free = (
        tuple(x for x in parameter_names(model) if x in varied)
        if model.free is None
        else model.free
    )
    bare = [with_parameters(part, dict.fromkeys(parameter_names(part))) for part in parts]
    refinement = max(model.refinement, len(parts))
    kind = _declare(type(model).__name__, tuple(fields), tuple(free), refinement)
    values |= {"_bare": (*bare, None)[:2], "_names": tuple(names), "latter": model.latter}
    return with_parameters(object.__new__(kind), values) if checked else kind(**values)


@lru_cache(maxsize=256)
def _declare(title: str, fields: tuple, free: tuple, refinement: int) -> Any:
    body = {
        "__module__": __name__,
        "__annotations__": {name: float if is_scalar else Any for name, is_scalar, _ in fields},
        "free": free,
        "refinement": refinement,
        **{name: dataclasses.field(kw_only=True, default=x) for name, _, x in fields},
    }
    return types.new_class(title, (Placed,), exec_body=lambda namespace: namespace.update(body))
