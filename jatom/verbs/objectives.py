"""What a fit minimises, and the compiled searches for one atom and for many together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jatom.batch.cases import Group, Skeleton
from jatom.batch.runner import map_cases
from jatom.errors import InputError
from jatom.models.base import Model
from jatom.observables.solution import Solution, solve_case, trim
from jatom.optimise.descent import descend
from jatom.optimise.newton import Box, Objective, Point, Search, minimise, unevaluated
from jatom.scf.local import Field, first_guess
from jatom.scf.solver import Case
from jatom.verbs.parameters import from_vector, scales, to_vector


def _virial(solution: Solution, _: Any) -> Array:
    return (solution.energy_kinetic * (solution.virial_ratio - 2)) ** 2


def _match_hf(solution: Solution, hartree_fock: Array) -> Array:
    if solution.energy_functional is None:
        raise InputError("criterion match-hf needs a model that has an energy_functional")
    return (solution.energy_functional - hartree_fock) ** 2


CRITERIA: dict[str, Callable[[Solution, Any], Array]] = {
    "energy": lambda solution, _: solution.energy_hf,
    "virial": _virial,
    "match-hf": _match_hf,
}


@dataclass(frozen=True)
class Method:
    """All that is fixed when a fit is compiled. As a kernel, it fits one case."""

    free: tuple[str, ...]
    criterion: str | Callable[..., Array]
    optimizer: Any
    max_steps: int
    orbitals: int | None = None  # how many a criterion of the user's is to see
    large = True

    @property
    def lasting(self) -> bool:
        return isinstance(self.criterion, str) and self.optimizer is None

    def seeing(self, orbitals: int) -> "Method":
        return self if isinstance(self.criterion, str) else replace(self, orbitals=orbitals)

    def __call__(self, case: Case, data: tuple[Array, Any]) -> Search:
        limits, datum = data
        cold = first_guess(case.system, case.model)
        return self._search(partial(self._evaluate, case, datum), cold, case.model, limits)

    @eqx.filter_jit
    def share(
        self, groups: list[Group], skeleton: Skeleton, counts: tuple, limits: Any, widths: tuple
    ) -> Search:
        """One set of parameters for all cases, whose data are their weights and their own."""

        def cases(number: int, function: Callable[..., Any], *more: Any) -> Any:
            def of_row(row: tuple) -> Any:
                return function(group.case(skeleton, *row[:2]), *row[2:])

            group = groups[number]
            rows = group.which, group.scalars, group.data, *more
            return map_cases(of_row, rows, widths[number])

        def evaluate(x: Array, near: list[Field], wanted: Array) -> Point:
            def one(count: int, case: Case, data: tuple, start: Field) -> Point:
                return self.seeing(count)._evaluate(case, data[1], x, start, wanted)

            points = [cases(i, partial(one, counts[i]), start) for i, start in enumerate(near)]
            weights = jnp.concatenate([group.data[0] for group in groups])
            return Point(
                x,
                value=weights @ jnp.concatenate([point.value for point in points]),
                gradient=weights @ jnp.concatenate([point.gradient for point in points]),
                ok=jnp.all(jnp.concatenate([point.ok for point in points])),
                extra=tuple(map(list, zip(*(point.extra for point in points), strict=True))),
            )

        cold = [
            cases(i, lambda case, _: first_guess(case.system, case.model))
            for i in range(len(groups))
        ]
        first = groups[0]
        model = first.case(skeleton, 0, jax.tree.map(lambda x: x[0], first.scalars)).model
        return self._search(evaluate, cold, model, limits)

    def _evaluate(self, case: Case, datum: Any, x: Array, start: Field, wanted: Array) -> Point:
        case = case._replace(control=case.control.only_if(wanted))

        def value(x: Array) -> tuple[Array, Solution]:
            solution = solve_case(case._replace(model=from_vector(case.model, self.free, x)), start)
            return self._score(solution, datum), solution

        (score, solution), gradient = jax.value_and_grad(value, has_aux=True)(x)
        ok = solution.converged & jnp.isfinite(score) & jnp.all(jnp.isfinite(gradient))
        return Point(x, score, gradient, ok, (solution._orbitals.field, solution))

    def _score(self, solution: Solution, datum: Any) -> Array:
        if isinstance(self.criterion, str):
            return CRITERIA[self.criterion](solution, datum)
        seen = trim(solution, self.orbitals or 0)
        score = self.criterion(seen) if datum is None else self.criterion(seen, datum)
        if jnp.shape(score) != ():
            raise InputError(f"the criterion must return one number, not shape {jnp.shape(score)}")
        return score

    def _search(self, evaluate: Objective, cold: Any, model: Model, limits: Array) -> Search:
        """Minimise in units of the parameters' natural sizes. The best `extra` is the solution."""
        scale, evaluate = scales(model, self.free), jax.jit(evaluate)

        def objective(z: Array, extra: tuple, wanted: Array) -> Point:
            point = evaluate(z * scale, extra[0], wanted)
            return point._replace(x=z, gradient=point.gradient * scale)

        z, box = to_vector(model, self.free) / scale, Box(*(limits / scale))
        shapes = evaluate.eval_shape(z * scale, cold, jnp.array(True)).extra[1]  # type: ignore[attr-defined]
        start = unevaluated(z, (cold, jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)))
        if self.optimizer is None:
            search = minimise(objective, start, box, self.max_steps)
        else:
            search = descend(objective, start, box, self.max_steps, self.optimizer)

        z, value, gradient, ok, (_, solution) = search.best
        hessian = (
            search.hessian / jnp.outer(scale, scale) if search.hessian.size else search.hessian
        )
        best = Point(jnp.clip(z * scale, *limits), value, gradient / scale, ok, solution)
        return search._replace(best=best, hessian=hessian, path=search.path * scale)
