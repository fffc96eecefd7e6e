"""The result of `fit`."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jaxtyping import PyTree

from jatom.arrays import Index, Numbers, is_traced, namespace, to_device
from jatom.batch.atom import Atoms
from jatom.batch.cases import Cases
from jatom.batch.states import one_state, states_of
from jatom.fits.afterwards import Later
from jatom.fits.each_state import each_state
from jatom.fits.method import Method
from jatom.fits.parameters import arrays_in, entry_names, from_vector
from jatom.formats.recorder import Recorder
from jatom.observables.result import Result, take
from jatom.observables.solution import Solution
from jatom.optimise.contract import Outcome, Search
from jatom.scf.external import given_as
from jatom.scf.layout import lanes_of
from jatom.scf.problem import Problem
from jatom.scf.status import Status
from jatom.species.settings import Settings
from jatom.verbs.fitting.record import add_fit
from jatom.verbs.fitting.uncertainty import Afterwards, Uncertainty
from jatom.verbs.solving import finish, solve_problem

_CAUSES = {
    Outcome.CONVERGED: "converged",
    Outcome.BAD_START: "the criterion or its gradient is not finite at the start",
    Outcome.FLAT: "no interior minimum: the criterion is flat here",
    Outcome.EDGE: "no interior minimum: still falling where the atom ceases to converge",
    Outcome.STALLED: "not converged: no step lowers the criterion",
    Outcome.STEP_LIMIT: "not converged: step limit reached",
    Outcome.NO_ROOT: "no solution: the residual is least here, but not zero",
}
_LEFT_OUT = "left out: it or its criterion failed at the start or the end"
_SOLVED = 1e-5
"""The residual, in hartree, below which an equation counts as solved."""


class Reference(NamedTuple):
    """The Hartree-Fock solution of each case."""

    energy: Numbers
    code: Numbers  # its `Status`
    shown: bool


@dataclass(frozen=True, eq=False)
class Whole:
    """The inputs from which a large fit solves again, on request, the orbitals it did not keep."""

    atoms: np.ndarray  # of `Atom`s
    problem: Problem
    settings: Settings

    @cached_property
    def states(self) -> tuple[Solution, ...]:
        atoms = Atoms(tuple(self.atoms.flat)) if self.atoms.ndim else self.atoms.item()
        each = (one_state(atoms, i) for i in range(len(states_of(self.atoms.flat[0]))))
        return tuple(solve_problem(state, self.problem, self.settings) for state in each)


class Fit(Result, Uncertainty):
    """The result of `fit`. A batch adds its axes in front, and `fit[i]` takes one case out.

    A shared fit has one of everything, but for `solution` and the energies, which are per atom.

    >>> from jatom import fit
    >>> result = fit("He", XAlpha(), criterion="virial")
    >>> result.status, round(float(result.model.alpha), 2)  # Schwarz has 0.77236
    ('converged', 0.77)

    Attributes:
        objective: The value of the criterion.
        parameters: The fitted values, as a vector in the order of `names`.
        gradient: The criterion's gradient in them.
        ridge: The factor on the squared distance from the start, which `objective` includes.
        missing: For each criterion, the members whose data hold NaN, which was left out.
        steps: The steps tried, refused ones included.
        path: The parameters after each step, as (steps + 1, parameters); a case that ended early
            repeats its last. It is empty beyond 4 parameters.
        converged: Whether the fit ended at a minimum, within its bounds, and any Hartree-Fock
            solution that it needs was found. A shared one must have left no atom out, and one
            of a single equation must have solved it.
        energy_above_hf: `energy` less the Hartree-Fock energy, if `compare_hf` asked for it.
        criterion: Its name, or `custom`; of a sum, each name with its weight.
        residuals: For the criteria `ionisation`, `koopmans` and `total`, what each squares: the
            model's value less the reference, in hartree, for each atom.
        note: Names any spherical averages that were compared with measured terms, and `missing`.
        left_out: Which atoms of a shared fit failed, at its start or its end.
        history: Of a shared fit: `step`, and the `objective` and that of `validation` there.
        validation: A `Fit` of the validation atoms, at these parameters.
    """

    _problem: Problem
    _solved: Solution
    objective: Array
    parameters: Array
    gradient: Array
    _curvature: Array
    steps: Array
    path: Array
    converged: Array
    energy_above_hf: Array | None
    _outcome: Array
    _reference: Array | None  # the `Status` of each Hartree-Fock solution
    names: tuple[str, ...] = eqx.field(static=True)
    criterion: str = eqx.field(static=True)
    _free: tuple[str, ...] = eqx.field(static=True)
    left_out: Array | None = None
    history: dict[str, np.ndarray] | None = None
    validation: "Fit | None" = None
    _whole: Whole | None = eqx.field(default=None, static=True)
    _others: tuple[Solution, ...] = ()
    residuals: dict[str, Numbers] = eqx.field(default_factory=dict)
    note: str = eqx.field(default="", static=True)
    ridge: float = eqx.field(default=0.0, static=True)
    _missing: tuple[tuple[str, tuple[str, ...]], ...] = eqx.field(default=(), static=True)
    _later: Afterwards = eqx.field(default=Afterwards(), static=True)
    _start: Array | None = None  # the parameters from which a shared fit began
    _shares: Array | None = None  # and each member's weighted criterion at its end

    @property
    def curvature(self) -> Array:
        """The criterion's Hessian, from differences of gradients, to about 1 %.

        It is empty beyond 128 parameters. Unless the optimiser has measured it, reading it takes
        one further evaluation for each parameter.
        """
        later = self._later.curvature
        return self._curvature if later is None else to_device(later.value)

    @property
    def missing(self) -> dict[str, list[str]]:
        return {name: list(members) for name, members in self._missing}

    @property
    def solution(self) -> Solution:
        """The atoms, solved with the fitted parameters."""
        return self.states[0]

    @property
    def states(self) -> tuple[Solution, ...]:
        """`solution`, and that of each further state. A lone electron's atom is its own cation."""
        return (self._solved, *self._others) if self._whole is None else self._whole.states

    @property
    def model(self) -> Any:
        """The model with the fitted parameters."""
        return self._problem.model

    @property
    def external(self) -> Any:
        """The external potential with its fitted parameters, if there is one."""
        return given_as(self._problem.external)

    @property
    def energy(self) -> Array:
        """`energy_hf` at the fitted parameters."""
        return self._solved.energy_hf

    @property
    def error(self) -> Array:
        """The estimated error of `energy`, on the mesh on which the optimum was found."""
        return self._solved.error

    @property
    def status(self) -> Any:
        """`converged`, or the cause of failure; in a batch, an array of such texts."""
        each = self._each_status()
        if self.left_out is None:
            return each
        failed = np.flatnonzero(np.ravel(self._own_status()) != "converged")
        if not len(failed) or not np.ndim(each):
            return np.ravel(each)[0]
        more = f", and {len(failed) - 1} more" if len(failed) > 1 else ""
        return f"{np.ravel(each)[failed[0]]} (atom {failed[0]}{more})"

    def _own_status(self) -> np.ndarray:
        """Return the status of each atom itself, apart from the outcome of the search."""
        own = np.asarray(self._solved.status, object)
        for other in self._others:
            theirs = np.asarray(other.status, object)
            named = "state " + np.asarray(other.names, object) + " " + theirs
            own = np.where((own == "converged") & (theirs != "converged"), named, own)
        if self._reference is not None:
            code = np.asarray(self._reference)
            texts = np.array([f"Hartree-Fock {x.describe('a shell')}" for x in Status], object)
            own = np.where((own == "converged") & (code > 0), texts[code], own)
        if self.left_out is not None:
            own = np.where((own == "converged") & np.asarray(self.left_out), _LEFT_OUT, own)
        return own

    def _each_status(self) -> str | np.ndarray:
        def describe(outcome: int, own: str) -> str:
            return _CAUSES[Outcome(outcome)] if own == "converged" else own

        return np.frompyfunc(describe, 2, 1)(np.asarray(self._outcome), self._own_status())

    def __getitem__(self, index: Index) -> "Fit":
        shape = np.shape(self.steps)
        if not shape:
            raise TypeError("this fit has one set of parameters, not a batch of them")
        own: dict = {name: value for name, value in vars(self).items() if isinstance(value, Array)}
        problem = self._problem
        batched = {k: np.broadcast_to(x, shape) for k, x in problem.scalars.items() if np.ndim(x)}

        def first(x: PyTree) -> PyTree:
            return x[(0,) * len(shape)] if eqx.is_inexact_array(x) else x

        single = {name: jax.tree.map(first, problem.parameters[name]) for name in self._free}
        fields = vars(self) | take(own, shape, index)
        problem = problem.replace(take(batched, shape, index) | single)
        problem = from_vector(problem, self._free, fields["parameters"])
        if (whole := self._whole) is not None:
            fields["_whole"] = Whole(np.array(whole.atoms[index], object), problem, whole.settings)
        fields.update(_problem=problem, _solved=self._solved[index])
        fields["_others"] = tuple(other[index] for other in self._others)
        fields["residuals"] = take(self.residuals, shape, index)
        if later := self._later.curvature:
            fields["_later"] = Afterwards(Later(partial(_taken, later, shape, index)))
        return Fit(**fields)

    def _record(self) -> Recorder:
        out = self._solved._record("fit")
        add_fit(out, self)
        return out

    def _summary(self) -> str:
        values = zip(self.names[:4], np.asarray(self.parameters), strict=False)
        shown = ", ".join(f"{name}={value:.6g}" for name, value in values)
        more = ", ..." if len(self.names) > 4 else ""
        return f"{shown}{more}, status={self.status!r}, steps={int(self.steps)}"


def _taken(later: Later, shape: tuple[int, ...], index: Index) -> Array:
    return take(later.value, shape, index)


def as_fit(
    method: Method,
    search: Search,
    cases: Cases,
    reference: Reference | None,
    left_out: Numbers | None,
) -> Fit:
    """Return the `Fit` of a finished search. `left_out` is None unless the fit is shared."""
    best, problem, free = search.best, cases.problem, method.free
    is_alone = left_out is None or np.size(left_out) == 1
    if method.objective.is_one_equation and is_alone and not method.ridge:
        search = _unless_unsolved(search)
    fitted = from_vector(problem, free, best.x)
    arrays, rest = eqx.partition(fitted, lambda x: eqx.is_array(x) and not isinstance(x, float))
    longest = method.max_steps if is_traced(search.steps) else np.max(search.steps)
    sound = np.True_ if reference is None else reference.code == Status.CONVERGED
    sound = sound if left_out is None else (sound & ~left_out).all()
    arrays_now = arrays_in(best.x, problem, free, len(cases.shape))
    states = _finished(best.extra, cases, arrays_now)
    energy = each_state(best.extra, len(cases.shape))[0].energy_hf
    above = energy - reference.energy if reference and reference.shown else None
    fields: dict[str, Any] = {
        "objective": best.value,
        "parameters": best.x,
        "gradient": best.gradient,
        "_curvature": search.hessian,
        "steps": search.steps,
        "path": search.path[..., : longest + 1, :],
        "converged": (search.outcome == Outcome.CONVERGED) & sound,
        "energy_above_hf": above,
        "left_out": left_out,
        "_reference": reference and reference.code,
        "_outcome": search.outcome,
    }
    return Fit(
        _problem=eqx.combine(to_device(arrays), rest),
        _solved=states[0],
        _others=tuple(states[1:]),
        names=entry_names(problem, free),
        criterion=method.objective.name,
        _free=free,
        ridge=method.ridge,
        **to_device(fields),
    )


def _unless_unsolved(search: Search) -> Search:
    """Return the search of a squared residual, which has failed if its minimum is no root."""
    (x, square, gradient, _, _, weight, _), xp = search.best, namespace(search)
    # A root may lie within the search's precision, although the residual is not yet small.
    reach = 1e-3 * xp.sum(xp.abs(gradient) * xp.maximum(xp.abs(x), 0.01), axis=-1)
    is_unsolved = (square > _SOLVED**2 * weight) & (2 * square > reach)
    is_unsolved &= search.outcome == Outcome.CONVERGED
    return search._replace(outcome=xp.where(is_unsolved, int(Outcome.NO_ROOT), search.outcome))


def _finished(solution: Solution, cases: Cases, varied: dict[str, Numbers]) -> list[Solution]:
    """Return each state's solution as users get it."""
    states, found = each_state(solution, len(cases.shape)), []
    if len(states) == 1:
        return [finish(solution, cases, **varied)]
    of_each_state = [cases.species, *zip(*cases.others, strict=True)]
    groups = set(zip(*of_each_state, strict=True))
    for i, (state, species) in enumerate(zip(states, of_each_state, strict=True)):
        most = max(len(lanes_of(group[i], cases.settings, group)) for group in groups)
        found.append(finish(state, cases._replace(species=species, orbitals=most), **varied))
    return found
