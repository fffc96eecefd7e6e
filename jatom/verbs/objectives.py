"""The compiled searches of a fit: for one atom, and for many together."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jatom.batch.cases import Group
from jatom.batch.meaning import Meaning, meaning_of
from jatom.batch.runner import map_cases
from jatom.batch.skeleton import Skeleton
from jatom.models.base import Model
from jatom.observables.solution import Solution, solve_from, with_error
from jatom.optimise.descent import descend
from jatom.optimise.newton import Box, Point, Search, minimise, unevaluated
from jatom.optimise.optimisers import Stepper
from jatom.scf.local import Field
from jatom.scf.solver import Case, cold_start
from jatom.verbs.criteria import CRITERIA, own_score, scale_of
from jatom.verbs.parameters import from_vector, scales, to_vector


@dataclass(frozen=True)
class Method:
    """All that is fixed when a fit is compiled. As a kernel, it fits one case."""

    free: tuple[str, ...]
    criterion: str | Callable[..., Array] = field(repr=False, hash=False)
    stepper: Stepper | None = field(repr=False, hash=False)
    max_steps: int
    meaning: Meaning  # of the criterion and the optimiser
    orbitals: int = 0  # how many a criterion of the user's is to see
    large = True

    def for_group(self, skeleton: Skeleton, group: Group, orbitals: int) -> "Method":
        if isinstance(self.criterion, str):
            return self
        one = group._replace(data=None).rows(group.which[:1] * 0)
        leaves, structure = jax.tree.flatten(jax.tree.map(_shape, one))
        solution = _shape_of_solution(skeleton, tuple(leaves), structure)
        datum = jax.tree.map(lambda x: _shape(x[0]), group.data[1])
        score = partial(own_score, self.criterion, orbitals)
        found = meaning_of(score, solution, datum, label=self.meaning)
        found = found._replace(lasting=found.lasting and self.meaning.lasting)
        return replace(self, meaning=found, orbitals=orbitals)

    def __call__(self, case: Case, data: tuple[Array, Any]) -> Search:
        limits, datum = data
        cold = cold_start(case)
        search = self.search(partial(self.evaluate, case, datum), cold, case.model, limits)
        solution = self.checked(search.best.x, case, None, search.best.extra)
        return search._replace(best=search.best._replace(extra=solution))

    def checked(self, x: Array, case: Case, datum: Any, solution: Solution) -> Solution:
        return with_error(solution, from_vector(case.model, self.free, x))

    def evaluate(self, case: Case, datum: Any, x: Array, start: Field, wanted: Array) -> Point:
        case = case._replace(control=case.control.only_if(wanted))

        def value(x: Array) -> tuple[Array, tuple[Solution, Array]]:
            solution = solve_from(case._replace(model=from_vector(case.model, self.free, x)), start)
            if isinstance(self.criterion, str):
                return CRITERIA[self.criterion](solution, datum), (solution, jnp.ones(()))
            score = partial(own_score, self.criterion, self.orbitals, datum=datum)
            scale = scale_of(score, solution)
            return score(solution) / scale, (solution, scale)

        (score, (solution, scale)), gradient = jax.value_and_grad(value, has_aux=True)(x)
        ok = solution.converged & jnp.isfinite(score) & jnp.all(jnp.isfinite(gradient))
        return Point(x, score, gradient, ok, (solution._orbitals.field, solution), scale)

    def search(self, evaluate: Callable, cold: Any, model: Model, limits: Array) -> Search:
        """Minimise in units of the parameters' natural sizes, and of the criterion's first scale.

        The best `extra` is the solution.
        """
        sizes, evaluate = scales(model, self.free), jax.jit(evaluate)

        def objective(z: Array, near: Point, wanted: Array) -> Point:
            _, value, gradient, ok, extra, own = evaluate(z * sizes, near.extra[0], wanted)
            scale = jnp.where(near.scale > 0, near.scale, own)
            return Point(
                z, value * (own / scale), gradient * (own / scale) * sizes, ok, extra, scale
            )

        z, box = to_vector(model, self.free) / sizes, Box(*(limits / sizes))
        shapes = evaluate.eval_shape(z * sizes, cold, jnp.array(True)).extra[1]  # type: ignore[attr-defined]
        start = unevaluated(z, (cold, jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)))
        if self.stepper is None:
            search = minimise(objective, start, box, self.max_steps)
        else:
            search = descend(objective, start, box, self.max_steps, self.stepper)

        (z, value, gradient, ok, (_, solution), scale), hessian = search.best, search.hessian
        hessian = hessian * scale / jnp.outer(sizes, sizes) if hessian.size else hessian
        x = jnp.clip(z * sizes, *limits)
        best = Point(x, value * scale, gradient * scale / sizes, ok, solution, scale)
        return search._replace(best=best, hessian=hessian, path=search.path * sizes)


@eqx.filter_jit
def share(
    methods: list[Method], groups: list[Group], skeleton: Skeleton, limits: Any, widths: tuple
) -> Search:
    """One set of parameters for all cases, whose data are their weights and their own."""

    def cases(number: int, function: Callable[..., Any], *more: Any) -> Any:
        def of_row(row: tuple) -> Any:
            return function(group.case(skeleton, *row[:2]), *row[2:])

        group = groups[number]
        rows = group.which, group.scalars, group.data, *more
        return map_cases(of_row, rows, widths[number])

    def evaluate(x: Array, near: list[Field], wanted: Array) -> Point:
        def one(method: Method, case: Case, data: tuple, start: Field) -> Point:
            return method.evaluate(case, data[1], x, start, wanted)

        points = [cases(i, partial(one, methods[i]), start) for i, start in enumerate(near)]
        each = jax.tree.map(
            lambda *x: jnp.concatenate(x), *(p._replace(extra=None) for p in points)
        )
        weights = jnp.concatenate([group.data[0] for group in groups]) * each.scale
        scale = jnp.max(weights)
        value, gradient = (weights / scale @ x for x in (each.value, each.gradient))
        extra = tuple(map(list, zip(*(point.extra for point in points), strict=True)))
        return Point(x, value, gradient, jnp.all(each.ok), extra, scale)

    cold = [cases(i, lambda case, _: cold_start(case)) for i in range(len(groups))]
    first = groups[0]
    model = first.case(skeleton, 0, jax.tree.map(lambda x: x[0], first.scalars)).model
    search = methods[0].search(evaluate, cold, model, limits)
    checked = partial(methods[0].checked, search.best.x)
    solutions = [cases(i, checked, solution) for i, solution in enumerate(search.best.extra)]
    return search._replace(best=search.best._replace(extra=solutions))


def _shape(x: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(jnp.shape(x), x.dtype)


@lru_cache(maxsize=64)
def _shape_of_solution(skeleton: Skeleton, leaves: tuple, structure: Any) -> Solution:
    def solved(group: Group) -> Solution:
        scalars = jax.tree.map(lambda x: x[0], group.scalars)
        return solve_from(group.case(skeleton, 0, scalars), None)

    return jax.eval_shape(solved, jax.tree.unflatten(structure, leaves))
