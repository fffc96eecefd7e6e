"""How a fit searches, and the kernels that search or evaluate one case."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from jatom.arrays import Numbers
from jatom.batch.cases import Group
from jatom.batch.template import Template
from jatom.fits.criteria import Counts
from jatom.fits.parameters import choose_free, entry_names, from_vector, scales, to_vector
from jatom.fits.starts import Trend, start_from
from jatom.fits.states import solve_states, with_errors
from jatom.fits.terms import Data, Terms
from jatom.observables.solution import Solution
from jatom.optimise.descent import MOST_FOR_NEWTON, descend
from jatom.optimise.newton import Box, Loop, Point, Search, minimise, unevaluated
from jatom.optimise.optimisers import Optimizer, Stepper, stepper_for
from jatom.scf.problem import Problem
from jatom.scf.schemes import scheme_for
from jatom.scf.solver import Case
from jatom.species.checks import check_range
from jatom.tracing.digest import CodeDigest, digest_of


@dataclass(frozen=True)
class Method:
    """All that is fixed when a fit is compiled. As a kernel, it fits one case."""

    free: tuple[str, ...]
    criterion: Terms = field(repr=False, hash=False)
    stepper: Stepper | None = field(repr=False, hash=False)
    max_steps: int
    code: CodeDigest  # of the criterion and the optimiser
    orbitals: Counts = ()  # among the members, if a term is a user's

    def for_group(self, template: Template, group: Group) -> "Method":
        """Return the kernel for one group of cases, known by what users' code computes there."""
        terms = self.criterion
        if not terms.runs_own_code(template.fill(group.arrays, {})):
            return self
        counts = tuple(x for x in self.orbitals if max(x) <= group.atoms[0].n.shape[-1])
        one = group._replace(data=None).rows(group.which[:1] * 0)
        leaves, structure = jax.tree.flatten(jax.tree.map(_shape, one))
        solution = _shape_of_solution(template, tuple(leaves), structure)
        datum = jax.tree.map(lambda x: _shape(x[0]), group.data[1])

        def outputs(arrays: list, solution: Solution, data: Data) -> PyTree:
            scalars = {name: x.ravel()[0] for name, x in solution.parameters.items()}
            return terms.own_outputs(template.fill(arrays, scalars).model, counts, solution, data)

        found = digest_of(outputs, jax.tree.map(_shape, group.arrays), solution, datum)
        return replace(self, code=self.code + found, orbitals=counts)

    @property
    def evaluation(self) -> "Evaluation":
        """The kernel that evaluates this criterion once."""
        code = CodeDigest(self.criterion.key)
        return Evaluation(self.free, self.criterion, None, 0, code, self.orbitals)

    def __call__(self, case: Case, data: tuple[Array, Data]) -> Search:
        """Return the search of one case, whose data are its bounds and the criterion's."""
        limits, datum = data

        def evaluate(x: Array, trend: Trend, wanted: Array) -> Point:
            point = self.evaluate(case, datum, x, trend.at(x), wanted)
            start, solution = point.extra
            return point._replace(extra=(trend.after(x, start), solution))

        trend = Trend.blank(case, jnp.zeros(limits.shape[1:]))
        search = self.compiled_search(evaluate, trend, case.problem, limits)
        solution = self.checked(search.best.x, case, search.best.extra)
        return search._replace(best=search.best._replace(extra=solution))

    def checked(self, x: Array, case: Case, solution: Solution) -> Solution:
        """Return the solution at x with its estimated `error`, which a search does without."""
        return with_errors(solution, from_vector(case.problem, self.free, x))

    def evaluate(
        self, case: Case, datum: Data, x: Array, start: Array | None, wanted: Any
    ) -> Point:
        """Return the criterion at x. Its `extra` is the start that it leaves, and the solution."""
        case = case._replace(control=case.control.only_if(wanted))

        def value(x: Array, start: Array | None) -> tuple[Array, tuple[Solution, Array]]:
            problem = from_vector(case.problem, self.free, x)
            solution = solve_states(case._replace(problem=problem), start)
            total, scale = self.criterion.score(problem.model, self.orbitals, solution, datum)
            return total / scale, (solution, scale)

        both = jax.value_and_grad(value, (0, 1), has_aux=True)
        (score, (solution, scale)), (gradient, start) = both(x, start)
        if start is not None:
            start = start_from(solution._orbitals.field, start[..., 1, :])
        ok = jnp.all(solution.converged) & jnp.isfinite(score) & jnp.all(jnp.isfinite(gradient))
        return Point(x, score, gradient, ok, (start, solution), scale)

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
        loop: Loop = lax.while_loop,
        most_curved: int = MOST_FOR_NEWTON,
    ) -> Search:
        """Minimise in units of the parameters' natural sizes, and of the criterion's first scale.

        An evaluation's `extra` is what starts the next, and the solution. The best has the latter.
        """
        sizes = scales(problem, self.free)

        def objective(z: Array, near: Point, wanted: Array) -> Point:
            wanted = jnp.asarray(wanted, bool)  # if weakly typed, `evaluate` is traced again
            _, value, gradient, ok, extra, own = evaluate(z * sizes, near.extra[0], wanted)
            scale = jnp.where(near.scale > 0, near.scale, own)
            return Point(
                z, value * (own / scale), gradient * (own / scale) * sizes, ok, extra, scale
            )

        z, box = to_vector(problem, self.free) / sizes, Box(*(limits / sizes))
        start = unevaluated(jnp.asarray(z), extra)
        if self.stepper is None:
            search = minimise(objective, start, box, self.max_steps, loop=loop)
        else:
            search = descend(objective, start, box, self.max_steps, self.stepper, loop, most_curved)

        (z, value, gradient, ok, (_, solution), scale), hessian = search.best, search.hessian
        hessian = hessian * scale / jnp.outer(sizes, sizes) if hessian.size else hessian
        x = jnp.clip(z * sizes, *limits)
        best = Point(x, value * scale, gradient * scale / sizes, ok, solution, scale)
        return search._replace(best=best, hessian=hessian, path=search.path * sizes)


@dataclass(frozen=True)
class Evaluation(Method):
    """A kernel that evaluates the criterion at the parameters in its data, without a search."""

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

        If a start is given as the third, `extra` is the next start and the solution.
        """
        x, datum, start = *data[:2], data[2] if len(data) > 2 else None
        point = self.evaluate(case, datum, x, start, True)
        _, value, gradient, ok, (start, solution), scale = point
        solution = self.checked(x, case, solution)
        extra = solution if start is None else (start, solution)
        return Point(x, value * scale, gradient * scale, ok, extra, scale)


def choose_method(
    problem: Problem,
    free: str | Iterable[str] | None,
    criterion: Terms,
    optimizer: Optimizer | None,
    max_steps: int | None,
) -> Method:
    """Return the method for the arguments of `fit`, with the defaults for those that are None."""
    free = choose_free(problem, free)
    if "energy" in criterion.terms and not scheme_for(problem.model).is_orthogonal:
        warnings.warn(
            f"{problem.name} orbitals are not orthogonal, so energy_hf can fall below the "
            "Hartree-Fock limit and its minimum means little: consider the criterion virial",
            stacklevel=3,
        )
    count, stepper = len(entry_names(problem, free)), None
    if optimizer is None and count > MOST_FOR_NEWTON:
        import optax

        optimizer = optax.lbfgs()
    if max_steps is None:
        max_steps = 50 if optimizer is None else 5000
    check_range("max_steps", max_steps, 0, 100_000, whole=True)
    code = CodeDigest(criterion.key)
    if optimizer is not None:
        stepper, x = stepper_for(optimizer, count), jax.ShapeDtypeStruct((count,), float)
        code += digest_of(stepper.on_a_parabola, x)
    return Method(free, criterion, stepper, max_steps, code)


def _shape(x: Numbers) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(jnp.shape(x), x.dtype)


@lru_cache(maxsize=64)
def _shape_of_solution(template: Template, leaves: tuple, structure: PyTreeDef) -> Solution:
    def solved(group: Group) -> Solution:
        scalars = jax.tree.map(lambda x: x[0], group.scalars)
        return solve_states(group.case(template, 0, scalars), None)

    return jax.eval_shape(solved, jax.tree.unflatten(structure, leaves))
