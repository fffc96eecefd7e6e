"""The result of `fit`."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax import Array

from jatom.formats.recorder import Recorder
from jatom.models.external import given_as
from jatom.models.fields import scalar_parameters, with_parameters
from jatom.models.placed import inner, surroundings
from jatom.observables.result import Result
from jatom.observables.solution import Solution, take
from jatom.optimise.newton import Outcome
from jatom.scf.status import Status
from jatom.verbs.parameters import from_vector

_CAUSES = {
    Outcome.CONVERGED: "converged",
    Outcome.BAD_START: "the criterion or its gradient is not finite at the start",
    Outcome.FLAT: "no interior minimum: the criterion is flat here",
    Outcome.EDGE: "no interior minimum: still falling where the atom ceases to converge",
    Outcome.STALLED: "not converged: no step lowers the criterion",
    Outcome.STEP_LIMIT: "not converged: step limit reached",
}


class Fit(Result):
    """Where a fit ended. A batch adds its axes in front, and `fit[i]` takes one case out.

    A shared fit has one of everything, but for `solution` and the energies, which are per atom.

    Attributes:
        solution: The atoms, solved with the fitted parameters.
        objective: The value of the criterion.
        parameters: The fitted values, as a vector in the order of `names`.
        gradient: The criterion's gradient in them.
        curvature: Its Hessian, from differences of gradients, to about 1 %. It is empty beyond
            128 parameters.
        steps: The steps tried, refused ones included.
        path: The parameters after each step, as (steps + 1, parameters); a case that ended early
            repeats its last. It is empty beyond 4 parameters.
        converged: Whether the fit ended at a minimum, within its bounds, and any Hartree-Fock
            solution that it needs was found.
        energy_above_hf: `energy` less the Hartree-Fock energy, if `compare_hf` asked for it.
        criterion: Its name, or `custom`.
    """

    _placed: Any  # the model in its surroundings
    solution: Solution
    objective: Array
    parameters: Array
    gradient: Array
    curvature: Array
    steps: Array
    path: Array
    converged: Array
    energy_above_hf: Array | None
    _outcome: Array
    _reference: Array | None  # the `Status` of each Hartree-Fock solution
    names: tuple[str, ...] = eqx.field(static=True)
    criterion: str = eqx.field(static=True)
    _free: tuple[str, ...] = eqx.field(static=True)

    @property
    def model(self) -> Any:
        """The model with the fitted parameters."""
        return inner(self._placed)

    @property
    def external(self) -> Any:
        """The external potential with its fitted parameters, if there is one."""
        return given_as(surroundings(self._placed).external)

    @property
    def energy(self) -> Array:
        """`energy_hf` at the fitted parameters."""
        return self.solution.energy_hf

    @property
    def error(self) -> Array:
        """The estimated error of `energy`, on the mesh on which the optimum was found."""
        return self.solution.error

    @property
    def status(self) -> Any:
        """`converged`, or the cause of failure; in a batch, an array of such texts."""
        start = self.solution.status
        if self._reference is not None:
            code = np.asarray(self._reference)
            texts = np.array([f"Hartree-Fock {x.describe('a shell')}" for x in Status], object)
            start = np.where((start == "converged") & (code > 0), texts[code], start)[()]
        if np.ndim(start) > np.ndim(self._outcome):
            failed = [
                f"{cause} (atom {i})" for i, cause in enumerate(start) if cause != "converged"
            ]
            start = failed[0] if failed else "converged"

        def describe(outcome: int, start: str) -> str:
            return _CAUSES[Outcome(outcome)] if start == "converged" else start

        return np.frompyfunc(describe, 2, 1)(np.asarray(self._outcome), start)

    def __getitem__(self, index: Any) -> "Fit":
        shape = np.shape(self.steps)
        if not shape:
            raise TypeError("this fit has one set of parameters, not a batch of them")
        numbers = np.arange(np.prod(shape)).reshape(shape)
        own = {name: value for name, value in vars(self).items() if isinstance(value, Array)}
        scalars = {name: getattr(self._placed, name) for name in scalar_parameters(self._placed)}
        batched = {name: np.broadcast_to(x, shape) for name, x in scalars.items() if np.ndim(x)}
        model = with_parameters(self._placed, take(batched, numbers, index))

        def first(x: Any) -> Any:
            return x[(0,) * len(shape)] if eqx.is_inexact_array(x) else x

        single = {name: jax.tree.map(first, getattr(self._placed, name)) for name in self._free}
        fields = vars(self) | take(own, numbers, index)
        model = from_vector(with_parameters(model, single), self._free, fields["parameters"])
        return Fit(**fields | {"_placed": model, "solution": self.solution[index]})

    def _record(self) -> Recorder:
        out = self.solution._record("fit")
        self._add_to(out)
        return out

    def _add_to(self, out: Recorder) -> None:
        def each(values: Any) -> np.ndarray:
            """A shared fit has one of everything, which each atom repeats."""
            return np.broadcast_to(values, out.shape + np.shape(values)[np.ndim(self.steps) :])

        report, units = out.report, {"energy": "ha", "custom": ""}.get(self.criterion, "ha^2")
        shared = np.shape(self.steps) != out.shape
        report.attrs |= {
            "free": ",".join(self._free),
            "criterion": self.criterion,
            "shared": int(shared),
        }
        out.judge(self.status)
        report.add_coord("parameter", "parameter", self.names)
        report.add_coord("other_parameter", "other_parameter", self.names)
        out.add("energy_above_hf", self.energy_above_hf, "ha")
        out.add("objective", each(self.objective), units)
        out.add("gradient", each(self.gradient), units, "parameter")
        if np.size(self.curvature):
            solved = np.isfinite(np.asarray(self.objective))[..., None, None]
            curvature = each(np.where(solved, self.curvature, np.nan))
            out.add("curvature", curvature, units, "parameter", "other_parameter")
        out.add("steps", each(self.steps))
        if np.size(self.path):
            out.add("path", each(self.path), "", "step", "parameter")

    def _summary(self) -> str:
        values = zip(self.names[:4], np.asarray(self.parameters), strict=False)
        shown = ", ".join(f"{name}={value:.6g}" for name, value in values)
        more = ", ..." if len(self.names) > 4 else ""
        return f"{shown}{more}, status={self.status!r}, steps={int(self.steps)}"
