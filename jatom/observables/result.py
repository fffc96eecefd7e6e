"""What all results share: where they came from, and the record that every output is made of."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jaxlib
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jatom import __version__
from jatom.arrays import Index, Tree, is_traced, to_device
from jatom.errors import InputError
from jatom.formats.notebook import html
from jatom.formats.recorder import Recorder
from jatom.formats.schema import FORMAT
from jatom.functionals.libxc.identity import version_for
from jatom.models.fields import constants
from jatom.observables.skeleton import Skeleton
from jatom.scf.external import given_as
from jatom.scf.problem import Problem
from jatom.species.settings import Settings
from jatom.tracing.own import is_own


class Quantity(NamedTuple):
    field: str  # of `Solution`
    units: str
    dims: tuple[str, ...] = ()
    swept: bool = True  # whether a sweep keeps it for each case


QUANTITIES: dict[str, Quantity] = {
    "energy_hf": Quantity("energy_hf", "ha"),
    "energy_functional": Quantity("energy_functional", "ha"),
    "energy_external": Quantity("energy_external", "ha"),
    "error": Quantity("error", "ha"),
    "occupation": Quantity("occupations", "", ("orbital",), swept=False),
    "eigenvalue": Quantity("eigenvalues", "ha", ("orbital",)),
    "bound": Quantity("bound", "", ("orbital",), swept=False),
}
"""What the files and tables of every verb say of a solution, by the names that they use."""


@dataclasses.dataclass(frozen=True)
class Origin:
    """The model's class, its tail and constants, and the options with which a solution was made."""

    model: str
    latter: bool
    settings: Settings
    constants: tuple[tuple[str, object], ...] = ()
    own: bool = False  # whether the class is a user's
    external: str = ""  # the name of the potential's class or function
    surroundings: tuple[str, ...] = ()  # the parameters that are not the model's
    libxc: str | None = None  # the version of that library, if the model uses it
    skeleton: Skeleton = dataclasses.field(default=Skeleton(), compare=False, repr=False)
    orbitals: str = ""  # the model on whose orbitals it was evaluated, if not on its own

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Origin":
        model, external = problem.model, given_as(problem.external)
        title = "" if external is None else getattr(external, "__name__", type(external).__name__)
        fixed, others = tuple(constants(model).items()), problem.surroundings
        described = problem.name, model.latter, settings, fixed, is_own(model), title, others
        libxc = version_for(model) or version_for(problem.solver)
        source = "" if problem.orbitals is None else " ".join(repr(problem.orbitals).split())
        return cls(
            *described, libxc, Skeleton.of(problem), "" if is_traced(problem.orbitals) else source
        )

    def new_record(
        self,
        kind: str,
        parameters: Iterable[str],
        atoms: Iterable[ArrayLike],
        orbitals: np.ndarray,
        status: ArrayLike,
        scan: Mapping[str, np.ndarray] | None = None,
    ) -> Recorder:
        """Begin the record of any verb, from each atom's names, Z, electrons and configuration.

        `orbitals` has each atom's labels, and `status` has the axes of any `scan` after its own.
        """
        out = Recorder(self._attributes(kind, parameters), orbitals.shape[:-1])
        out.report.add_atoms(*map(out.flat, atoms))
        out.label("orbital", out.flat(orbitals))
        for name, axis in (scan or {}).items():
            out.report.add_coord(name, name, axis)
        out.set_status(status, *(scan or ()))
        return out

    def _attributes(self, kind: str, parameters: Iterable[str]) -> dict[str, str | int]:
        """Return a record's attributes in a form that NetCDF can hold: nested ones are JSON."""
        versions = {"jatom": __version__} | {m.__name__: m.__version__ for m in (jax, jaxlib, np)}
        versions |= {"libxc": self.libxc} if self.libxc else {}
        return {
            "format": FORMAT,
            "units": "ha",
            "kind": kind,
            "model": self.model,
            "parameters": ",".join(parameters),
            "latter": int(self.latter),
            **({"constants": json.dumps(dict(self.constants))} if self.constants else {}),
            **({"own_model": 1} if self.own else {}),
            **({"external": self.external} if self.external else {}),
            **({"orbitals": self.orbitals} if self.orbitals else {}),
            **({"surroundings": ",".join(self.surroundings)} if self.surroundings else {}),
            "settings": json.dumps(dataclasses.asdict(self.settings), default=lambda x: x.item()),
            "versions": json.dumps(versions),
        }


def add_quantities(out: Recorder, values: Mapping[str, ArrayLike | None], *scanned: str) -> None:
    """Add arrays by their names in `QUANTITIES`. Any other is a derivative of the energy."""
    for name, x in values.items():
        quantity = QUANTITIES.get(name, Quantity(name, "ha"))
        out.add(name, x, quantity.units, *scanned * quantity.swept, *quantity.dims)


class Result(eqx.Module):
    """The base of what the verbs return."""

    @property
    def _solution(self) -> Any:
        """The `Solution` whose atoms are the cases of its record."""
        return getattr(self, "solution", self)

    def _record(self) -> Recorder:
        """Return the result's quantities with their labels and units."""
        raise NotImplementedError

    def _summary(self) -> str:
        """Return the text that describes a single case in the repr."""
        raise NotImplementedError

    def __repr__(self) -> str:
        text = "..."
        with suppress(AttributeError, TypeError, ValueError):  # it is traced, or a tree map's work
            ok = np.asarray(getattr(self, "converged", True))
            counts = f"shape={ok.shape}, {ok.sum()} of {ok.size} converged"
            text = counts if ok.ndim else self._summary()
        return f"{type(self).__name__}({text})"

    def _repr_html_(self) -> str:
        try:
            return html(type(self).__name__, self._record().report)
        except (AttributeError, LookupError, TypeError, ValueError):
            return f"<code>{type(self).__name__}(...)</code>"


def take(tree: Tree, shape: tuple[int, ...], index: Index) -> Tree:
    """Return the tree with `index` applied to the batch axes, of this shape, of every leaf."""
    require_float64()
    rows = np.arange(math.prod(shape)).reshape(shape)[index]

    def pick(x: Array) -> Array:
        host = x if isinstance(x, jax.core.Tracer) else np.asarray(x)
        own, rest = x.shape[: len(shape)], x.shape[len(shape) :]
        count, taken = math.prod(own), rows
        if own != shape:  # it is shared along some axes
            taken = np.broadcast_to(np.arange(count).reshape(own), shape)[index]
            taken = taken if count > 1 else np.zeros((1,) * np.ndim(rows), int)
        return to_device(host.reshape(count, *rest)[taken])

    return jax.tree.map(pick, tree)


def require_float64() -> None:
    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise InputError(
            "jatom computes in float64, which has been switched off: call "
            "jax.config.update('jax_enable_x64', True), or use `with jax.enable_x64(True):`"
        )
