"""What a fit minimises for one member: a weighted sum of criteria, if only of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike, PyTree

from jatom.arrays import Numbers, is_traced
from jatom.criteria import check_weight, named
from jatom.criteria.base import Criterion, Solved
from jatom.errors import InputError
from jatom.fits.each_state import each_state
from jatom.fits.own_criterion import Counts, OwnCriterion, scale_of
from jatom.models.base import Model
from jatom.observables.solution import Solution
from jatom.scf.implicit import frozen
from jatom.scf.problem import Problem

_Named = str | Callable[..., Array]
CriterionLike = _Named | Mapping[_Named, ArrayLike]
_UNWEIGHTED = "energy", "virial", "match-hf", "custom"
"""The criteria whose checkpoints hold no weight, if one of them is all that is minimised."""


class Data(NamedTuple):
    """What the criteria need of each member. The weights are here so that no program holds them."""

    weights: Numbers
    present: tuple[Numbers, ...]  # for each further state, if it has electrons; one at the least
    references: tuple[PyTree, ...]  # of each criterion


@dataclass(frozen=True)
class WeightedSum:
    """The criteria, and how many states the user has `given` for each member."""

    criteria: tuple[Criterion, ...]
    given: int
    name: str = field(compare=False)

    @property
    def key(self) -> str:
        """All that it computes, but for users' code."""
        return repr([self.given, *(x.name for x in self.criteria)])

    @property
    def has_own(self) -> bool:
        return any(x.is_own for x in self.criteria)

    @property
    def uses_energy(self) -> bool:
        return any(x.is_own or x.needs_energy for x in self.criteria)

    @property
    def reads_only_energy(self) -> bool:
        only = all(x.reads_only_energy or x.is_penalty for x in self.criteria)
        return only and self.uses_energy and not self.has_own

    @property
    def is_square(self) -> bool:
        return all(x.is_square for x in self.criteria)

    @property
    def is_one_equation(self) -> bool:
        return len(self.criteria) == 1 and self.criteria[0].is_one_equation

    @property
    def other_states(self) -> list[Callable]:
        """The rules for the states after the first. States that the user gave stand in for them."""
        return list(dict.fromkeys(x.other_state for x in self.criteria if x.other_state))

    def runs_own_code(self, problem: Problem) -> bool:
        """Return whether it runs users' code, as a penalty on a model of theirs does."""
        return self.has_own or (any(x.is_penalty for x in self.criteria) and problem.has_own_code)

    def identifying(self, data: Data) -> list:
        """Return the arrays by which a checkpoint knows the data."""
        is_lone = self.given == 1 and self.name in _UNWEIGHTED
        return jax.tree.leaves(data.references if is_lone else data)

    def shown(
        self, model: Model | None, orbitals: Counts, states: Sequence[Solution], data: Data
    ) -> list[tuple[Criterion, Solved, PyTree]]:
        """Return each criterion with the two arguments of its `residuals` and its `value`."""
        found, shared = [], dict[Callable, object]()
        for criterion, reference in zip(self.criteria, data.references, strict=True):
            other, is_present = None, True
            if criterion.other_state:
                place = self.other_states.index(criterion.other_state)
                other, is_present = states[1 + place], data.present[place]  # type: ignore[assignment]
            solved = Solved(model, states[: self.given], other, is_present, orbitals, shared)
            found.append((criterion, solved, reference))
        return found

    def score(
        self, model: Model, orbitals: Counts, solution: Solution, data: Data
    ) -> tuple[Array, Array]:
        """Return the weighted sum for one member, and its scale."""
        total = partial(self._total, model, orbitals, data)
        value = total(solution) + total(solution, of_penalties=True)
        return value, self.scale(model, orbitals, solution, data)

    def _total(
        self,
        model: Model,
        orbitals: Counts,
        data: Data,
        solution: Solution,
        of_penalties: bool = False,
    ) -> Array:
        each = enumerate(self.shown(model, orbitals, each_state(solution), data))
        kept = ((i, x, given) for i, (x, *given) in each if x.is_penalty == of_penalties)
        return sum((data.weights[i] * x.value(*given) for i, x, given in kept), jnp.zeros(()))

    def scale(self, model: Model, orbitals: Counts, solution: Solution, data: Data) -> Array:
        if self.has_own:
            return frozen(scale_of(partial(self._total, model, orbitals, data), solution))
        sizes = np.array([x.scale * (not x.is_penalty) for x in self.criteria])
        scale = jnp.max(data.weights * (sizes if sizes.any() else 1.0))
        return frozen(jnp.where(scale > 0, scale, 1.0))

    def weighted_residuals(
        self, of_penalties: bool, model: Model, orbitals: Counts, solution: Solution, data: Data
    ) -> tuple[list[Array], Array]:
        """Return those of the penalties, or of the other criteria, and how many data they hold."""
        found, count = [], jnp.zeros((), int)
        for i, (x, *given) in enumerate(self.shown(model, orbitals, each_state(solution), data)):
            if x.is_penalty == of_penalties:
                residuals, own = x.squared(*given)
                found.append(jnp.sqrt(data.weights[i]) * jnp.ravel(residuals))
                count += own * (data.weights[i] > 0)
        return found, count

    def own_outputs(self, model: Model, orbitals: Counts, solution: Solution, data: Data) -> PyTree:
        """Return all that users' code computes here, by whose trace it is known."""
        each = self.shown(model, orbitals, each_state(solution), data)
        own = [(x, given) for x, *given in each if x.is_own or x.is_penalty]
        return [getattr(x, "output", x.value)(*given) for x, given in own]

    def residuals(self, states: Sequence[Solution], data: Data) -> dict[str, Numbers]:
        """Return the residuals that a `Fit` reports, for a whole batch."""
        each = self.shown(None, (), states, data)
        return {x.name: x.residuals(*given) for x, *given in each if x.is_reported}


def read_criterion(criterion: CriterionLike, given: int) -> tuple[WeightedSum, list[ArrayLike]]:
    """Return the checked criteria for this many states, and their weights."""
    weights: list = list(criterion.values()) if isinstance(criterion, Mapping) else [1.0]
    keys = criterion if isinstance(criterion, Mapping) else [criterion]
    criteria = tuple(OwnCriterion("custom", x) if callable(x) else named(x) for x in keys)
    names = [x.name for x in criteria]
    if isinstance(criterion, Mapping) and not is_traced(weights):
        weights = [x.item() if getattr(x, "ndim", 1) == 0 else x for x in weights]
        for name, weight in zip(names, weights, strict=True):
            check_weight(name, weight)
        if not any(weights):
            raise InputError("criterion needs a term with a positive weight, as in {'total': 1}")
        names = [f"{name}={weight:.10g}" for name, weight in zip(names, weights, strict=True)]
    return WeightedSum(criteria, given, " + ".join(names)), weights
