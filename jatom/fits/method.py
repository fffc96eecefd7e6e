"""How a fit searches, and the kernels that search or evaluate one case."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from jatom.arrays import Numbers
from jatom.batch.cases import Group
from jatom.batch.template import Template
from jatom.batch.warm_starts import History, start_from, start_shape, without_adjoint
from jatom.errors import InputError
from jatom.fits.each_state import as_guess, fixed_states, map_states, solve_states, with_errors
from jatom.fits.objective import Data, WeightedSum
from jatom.fits.own_criterion import Counts
from jatom.fits.parameters import entry_names, from_vector, scales, to_vector
from jatom.fits.squares import Squares, with_jacobian
from jatom.models.base import Model
from jatom.observables.fixed import evaluated
from jatom.observables.solution import Solution
from jatom.observables.stationary import is_stationary, with_first_derivative
from jatom.optimise.contract import (
    MOST_FOR_NEWTON,
    Box,
    Loop,
    Minimiser,
    Point,
    Search,
    compiled_loop,
    unevaluated,
)
from jatom.optimise.descent import Descent
from jatom.optimise.gauss_newton import GaussNewton
from jatom.optimise.newton import Newton
from jatom.optimise.optimisers import Optimizer, stepper_for
from jatom.scf.problem import Problem
from jatom.scf.solver import Case, scheme_of
from jatom.species.checks import check_range
from jatom.tracing.digest import CodeDigest, digest_of


@dataclass(frozen=True)
class Method:
    """All that is fixed when a fit is compiled. As a kernel, it fits one case."""

    free: tuple[str, ...]
    objective: WeightedSum = field(repr=False, hash=False)
    minimiser: Minimiser = field(repr=False, hash=False)
    max_steps: int
    code: CodeDigest  # of the criterion and the optimiser
    orbitals: Counts = ()  # among the members, if a criterion is a user's
    ridge: float = 0.0
    takes_residuals: bool = False
    most_curved: int = MOST_FOR_NEWTON  # parameters whose Hessian is measured at the end
    # A search is slow to compile, and fuller compiling would pay only after 50,000 atoms.
    compiles_quickly: ClassVar[bool] = True

    def for_group(self, template: Template, group: Group) -> "Method":
        """Return the kernel for one group of cases, known by what users' code computes there."""
        if not self.objective.runs_own_code(template.fill(group.arrays, {})):
            return self
        counts = tuple(x for x in self.orbitals if max(x) <= group.atoms[0].n.shape[-1])
        found = digest_of(*self._own_code(template, group, counts))
        return replace(self, code=self.code + found, orbitals=counts)

    def as_traced(self, template: Template, group: Group) -> "Method":
        """Return it with each criterion of a user's told whether it gives residuals."""
        counts = tuple(x for x in self.orbitals if max(x) <= group.atoms[0].n.shape[-1])
        outputs = iter(jax.eval_shape(*self._own_code(template, group, counts)))
        criteria = []
        for each in self.objective.criteria:
            has_axes = (each.is_own or each.is_penalty) and next(outputs).ndim > 0
            criteria.append(replace(each, gives_residuals=True) if has_axes else each)  # type: ignore[call-arg]
        return replace(self, objective=replace(self.objective, criteria=tuple(criteria)))

    def _own_code(self, template: Template, group: Group, counts: Counts) -> tuple:
        """Return a function that runs users' code in the criteria, and its arguments' shapes."""
        one = group._replace(data=None).rows(group.which[:1] * 0)
        leaves, structure = jax.tree.flatten(jax.tree.map(_shape, one))
        solution = _shape_of_solution(template, tuple(leaves), structure)
        datum = jax.tree.map(lambda x: _shape(x[0]), group.data[1])

        def outputs(arrays: list, solution: Solution, data: Data) -> PyTree:
            scalars = {name: x.ravel()[0] for name, x in solution.parameters.items()}
            model = template.fill(arrays, scalars).model
            return self.objective.own_outputs(model, counts, solution, data)

        return outputs, jax.tree.map(_shape, group.arrays), solution, datum

    def evaluation(self, shared: bool, residuals: bool = False) -> "Evaluation":
        """Return the kernel that evaluates this criterion once. A shared fit adds its own ridge."""
        code, minimiser = CodeDigest(self.objective.key), GaussNewton() if residuals else Newton()
        ridge = 0.0 if shared else self.ridge
        return Evaluation(
            self.free, self.objective, minimiser, 0, code, self.orbitals, ridge, residuals
        )

    def __call__(self, case: Case, data: tuple[Array, Data]) -> Search:
        """Return the search of one case, whose data are its bounds and the criterion's."""
        limits, datum = data

        def evaluate(x: Array, history: History, wanted: Array) -> Point:
            start = history.starts[0] if case.problem.orbitals else history.start_at(x)
            point = self.evaluate(case, datum, x, start, wanted)
            start, solution, _ = point.extra
            return point._replace(extra=(history.after(x, start), solution))

        history = History.blank(2, limits.shape[1], start_shape(case.system, case.problem))
        search = self.compiled_search(evaluate, history, case.problem, limits)
        solution = self.checked(search.best.x, case, search.best.extra)
        return search._replace(best=search.best._replace(extra=solution))

    def checked(self, x: Array, case: Case, solution: Solution) -> Solution:
        """Return the solution at x with its estimated `error`, which a search does without."""
        return with_errors(solution, from_vector(case.problem, self.free, x))

    def evaluate(
        self, case: Case, datum: Data, x: Array, start: Array | None, wanted: Any
    ) -> Point:
        """Return the criterion at x.

        Its `extra` is the start that it leaves, the solution, and any `Squares`.
        """
        case, objective = case._replace(control=case.control.only_if(wanted)), self.objective

        def at(x: Array) -> Case:
            return case._replace(problem=from_vector(case.problem, self.free, x))

        update: Callable | None = None  # of solutions that need no derivative of their orbitals
        if case.problem.orbitals is not None:
            (known, left), update = fixed_states(case, start), evaluated
        elif self._needs_only_energies(case):
            known, update = solve_states(at(x), without_adjoint(start)), with_first_derivative

        def solved(x: Array, start: Array | None) -> tuple[Model, Counts, Solution, Data]:
            moved = at(x)
            if update:
                solution = map_states(update, known, moved)
            else:
                solution = solve_states(moved, start, objective.uses_energy)
            return moved.problem.model, self.orbitals, solution, datum

        if self.takes_residuals:
            squares, solution, scale = self._squares(
                case, x, partial(solved, start=without_adjoint(start))
            )
            total, gradient, hessian = (each / scale for each in squares.summed())
            adjoint = None if start is None else jnp.zeros_like(start[..., 1, :])
        else:

            def value(x: Array, start: Array | None) -> tuple[Array, tuple[Solution, Array]]:
                total, scale = objective.score(*(given := solved(x, start)))
                return total / scale, (given[2], scale)

            both, squares, hessian = jax.value_and_grad(value, (0, 1), has_aux=True), None, None
            (total, (solution, scale)), (gradient, slopes) = both(x, start)
            adjoint = None if start is None else slopes[..., 1, :]
        if case.problem.orbitals is None:
            left = None if adjoint is None else start_from(as_guess(solution), adjoint)
        ok = jnp.all(solution.converged) & jnp.isfinite(total) & jnp.all(jnp.isfinite(gradient))
        point = Point(x, total, gradient, ok, (left, solution, squares), scale, hessian)
        if not self.ridge:
            return point
        begun = to_vector(case.problem, self.free)
        return point.times(scale).with_ridge(self.ridge, begun).times(1 / scale)

    def _needs_only_energies(self, case: Case) -> bool:
        """Return whether the first derivatives of stationary energies are all that is needed.

        That is so only of a Jacobian, since a gradient may be differentiated again.
        """
        is_so = self.takes_residuals and self.objective.reads_only_energy
        return is_so and is_stationary(case.system, scheme_of(case.system, case.problem.model))

    def _squares(self, case: Case, x: Array, solved: Callable) -> tuple[Squares, Solution, Array]:
        """Return the residuals at x with their Jacobian, the solution, and the scale."""
        objective = self.objective

        def of_solution(x: Array) -> tuple[list[Array], tuple]:
            found, count = objective.weighted_residuals(False, *(given := solved(x)))
            return found, (count, given[2:])

        residuals, jacobians, (count, (solution, datum)) = with_jacobian(of_solution, x)

        def given(x: Array) -> tuple:
            return from_vector(case.problem, self.free, x).model, self.orbitals, solution, datum

        *penalties, _ = with_jacobian(lambda x: objective.weighted_residuals(True, *given(x)), x)
        squares = Squares((*residuals, *penalties[0]), (*jacobians, *penalties[1]), count)
        return squares, solution, objective.scale(*given(x))

    def compiled_search(
        self, evaluate: Callable, guess: PyTree, problem: Problem, limits: Array
    ) -> Search:
        """Return `search` as one loop of JAX, whose first evaluation begins at the `guess`."""
        evaluate, x = jax.jit(evaluate), jnp.zeros(len(entry_names(problem, self.free)))
        shapes = evaluate.eval_shape(x, guess, jnp.array(True)).extra[1]  # type: ignore[attr-defined]
        blank = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)
        return self.search(evaluate, (guess, blank), problem, limits)

    def search(
        self,
        evaluate: Callable,
        extra: tuple,
        problem: Problem,
        limits: Numbers,
        loop: Loop = compiled_loop,
    ) -> Search:
        """Minimise in units of the parameters' natural sizes, and of the criterion's first scale.

        An evaluation's `extra` is what starts the next, and the solution. The best has the latter.
        """
        sizes = scales(problem, self.free)

        def function(z: Array, near: Point, wanted: Array) -> Point:
            wanted = jnp.asarray(wanted, bool)  # if weakly typed, `evaluate` is traced again
            point = evaluate(z * sizes, near.extra[0], wanted)
            scale = jnp.where(near.scale > 0, near.scale, point.scale)
            return point.times(point.scale / scale, sizes)._replace(x=z, scale=scale)

        z, box = to_vector(problem, self.free) / sizes, Box(*(limits / sizes))
        start = unevaluated(jnp.asarray(z), extra)
        search = self.minimiser.search(function, start, box, self.max_steps, loop, self.most_curved)

        (z, value, gradient, ok, (_, solution), scale, _), hessian = search.best, search.hessian
        hessian = hessian * scale / jnp.outer(sizes, sizes) if hessian.size else hessian
        x = jnp.clip(z * sizes, *limits)
        best = Point(x, value * scale, gradient * scale / sizes, ok, solution, scale)
        return search._replace(best=best, hessian=hessian, path=search.path * sizes)


@dataclass(frozen=True)
class Evaluation(Method):
    """A kernel that evaluates the criterion at the parameters in its data, without a search."""

    compiles_quickly: ClassVar[bool] = False

    @cached_property
    def _kernels(self) -> dict[tuple, Method]:
        return {}

    def for_group(self, template: Template, group: Group) -> Method:
        """Return the kernel for a group. A training traces the criterion once for each shape."""
        shapes = tuple(x.shape[1:] for x in jax.tree.leaves((group.atoms, group.data)))
        if shapes not in self._kernels:
            self._kernels[shapes] = super().for_group(template, group)
        return self._kernels[shapes]

    def __call__(self, case: Case, data: tuple) -> Point:  # type: ignore[override]
        """Return the criterion at the first datum.

        If a start is given as the third, `extra` is as in `evaluate`, and otherwise the solution.
        """
        x, datum, start = *data[:2], data[2] if len(data) > 2 else None
        point = self.evaluate(case, datum, x, start, True)
        start, solution, squares = point.extra
        solution = self.checked(x, case, solution)
        extra = solution if start is None else (start, solution, squares)
        return point.times(point.scale)._replace(extra=extra)


def with_minimiser(
    method: Method,
    count: int,
    optimizer: Optimizer | str | None,
    max_steps: int | None,
    shared: bool,
) -> Method:
    """Return the method with the minimiser that the arguments of `fit` ask for."""
    if optimizer is None and count > MOST_FOR_NEWTON:
        import optax

        optimizer = optax.lbfgs()
    if optimizer is None:
        optimizer = "gauss-newton" if shared and method.objective.is_square else "newton"
    named = {"newton": Newton(), "gauss-newton": GaussNewton()}
    minimiser = named.get(optimizer.lower()) if isinstance(optimizer, str) else None
    minimiser = minimiser or Descent(stepper_for(optimizer, count))  # type: ignore[arg-type]
    if minimiser.needs_residuals and not method.objective.is_square:
        raise InputError(
            f"gauss-newton needs a sum of squares, which {method.objective.name} is not: for a "
            "criterion of your own, return the residuals"
        )
    max_steps = minimiser.usual_max_steps if max_steps is None else max_steps
    check_range("max_steps", max_steps, 0, 100_000, whole=True)
    own = {"minimiser": minimiser, "max_steps": max_steps, "most_curved": minimiser.most_curved}
    code = CodeDigest(method.objective.key) + minimiser.code(count)
    return replace(method, **own, code=code, takes_residuals=minimiser.needs_residuals)  # type: ignore[arg-type]


def _shape(x: Numbers) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(jnp.shape(x), x.dtype)


@lru_cache(maxsize=64)
def _shape_of_solution(template: Template, leaves: tuple, structure: PyTreeDef) -> Solution:
    def solved(group: Group) -> Solution:
        scalars = jax.tree.map(lambda x: x[0], group.scalars)
        return solve_states(group.case(template, 0, scalars), None)

    return jax.eval_shape(solved, jax.tree.unflatten(structure, leaves))
