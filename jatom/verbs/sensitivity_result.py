"""The result of `sensitivity`."""

import equinox as eqx
import numpy as np
from jax import Array

from jatom.arrays import Index, to_device
from jatom.errors import InputError
from jatom.formats.recorder import Recorder
from jatom.observables.result import Result, take
from jatom.observables.solution import Solution
from jatom.verbs.fitting.record import add_fit
from jatom.verbs.fitting.result import Fit

_OF_ATOMS = "Z", "occupations"


class Optimum(eqx.Module):
    """The minimum of the criterion in the parameters `fit.names`. NaN unless `fit.converged`.

    >>> from jatom import sensitivity
    >>> optimum = sensitivity("He", XAlpha(), optimum=True, within=1e-4).optimum
    >>> round(float(optimum.hessian[0, 0] * optimum.half_widths[0] ** 2 / 2), 8)
    0.0001

    Attributes:
        hessian: The exact second derivatives, as (parameters, parameters).
        soft_direction: The unit vector along which the energy rises least.
        soft_curvature: The second derivative along it.
        half_widths: How far each parameter can move, with the other free ones following it,
            while the quadratic model of the energy rises by no more than `within`.
        shift: For `Z`, `occupations` and each fixed parameter, the derivative of the optimum in
            it, with the free parameters' axis first. A shared optimum has one of everything, but
            for its derivatives in each member's `Z` and `occupations`.
    """

    fit: Fit
    hessian: Array
    soft_direction: Array
    soft_curvature: Array
    half_widths: Array
    shift: dict[str, Array]
    within: float = eqx.field(static=True)

    @property
    def _is_shared(self) -> bool:
        return np.shape(self.fit.steps) != np.shape(self.fit.energy)

    def __getitem__(self, index: Index) -> "Optimum":
        shape = np.shape(self.fit.energy)
        if self._is_shared:
            shift = self.shift | take({name: self.shift[name] for name in _OF_ATOMS}, shape, index)
            return eqx.tree_at(lambda optimum: optimum.shift, self, shift)
        fit = self.fit[index]
        own = take(
            {k: x for k, x in vars(self).items() if k not in ("fit", "within")}, shape, index
        )
        own["shift"] = _without_padding(own["shift"], fit.solution)
        return Optimum(fit=fit, within=self.within, **own)

    def _add_to(self, out: Recorder) -> None:
        if out.shape != np.shape(self.fit.energy):
            raise InputError("a part of a shared optimum cannot be saved: save the whole")
        add_fit(out, self.fit)

        def of_each(x: Array) -> Array | np.ndarray:
            return np.broadcast_to(x, out.shape + x.shape) if self._is_shared else x

        units = out.report.variables["objective"].attrs.get("units", "")
        out.add("hessian", of_each(self.hessian), units, "parameter", "other_parameter")
        out.add("soft_direction", of_each(self.soft_direction), "", "parameter")
        out.add("soft_curvature", of_each(self.soft_curvature), units)
        out.add("half_width", of_each(self.half_widths), "", "parameter")
        out.add("within", np.full(out.shape, float(self.within)), units)
        shift = {name: x if name in _OF_ATOMS else of_each(x) for name, x in self.shift.items()}
        _record_derivatives(out, "optimum", shift, "", "parameter")


class Sensitivity(Result):
    """First derivatives of a solution. A batch adds its axes in front, and pads with NaN.

    `sensitivity[i]` takes one case out.

    >>> from jatom import Hartree, sensitivity
    >>> round(float(sensitivity("H", Hartree()).jacobian["energy_hf"]["Z"]), 6)  # E = -Z²/2
    -1.0

    Attributes:
        solution: The point at which they are taken.
        jacobian: `jacobian[quantity][variable]`, with the quantity's axes before the variable's.
            The quantities are `energy_hf`, `energy_functional` (if the model has one),
            `eigenvalues`, and `moments`, which is (powers, orbitals). The variables are each of
            the model's parameters, `Z`, and `occupations`, in the order of `Atom.shells`.
        optimum: What `optimum=True` asks for.
        powers: The n of the moments ⟨rⁿ⟩.
    """

    solution: Solution
    jacobian: dict[str, dict[str, Array]]
    optimum: Optimum | None
    powers: tuple[float, ...] = eqx.field(static=True)

    @property
    def error(self) -> Array:
        """The estimated error of the solution's total energies."""
        return self.solution.error

    def __getitem__(self, index: Index) -> "Sensitivity":
        solution = self.solution[index]
        jacobian = take(self.jacobian, self.solution.converged.shape, index)
        jacobian = {name: _without_padding(parts, solution) for name, parts in jacobian.items()}
        *batch, count = solution.eigenvalues.shape
        for axis, name in enumerate(["eigenvalues", "moments"], start=len(batch)):
            parts = {
                k: np.take(np.asarray(x), range(count), axis) for k, x in jacobian[name].items()
            }
            jacobian[name] = to_device(parts)
        optimum = None if self.optimum is None else self.optimum[index]
        return Sensitivity(solution, jacobian, optimum, self.powers)

    def _record(self) -> Recorder:
        out = self.solution._record("sensitivity")
        shells = [self.solution._species[i].shells for i in out.flat(self.solution._atom)]
        most = self.jacobian["energy_hf"]["occupations"].shape[-1]
        labels = [[shell.label for shell in own] + [""] * (most - len(own)) for own in shells]
        out.label("shell", np.array(labels))
        out.report.add_coord("power", "power", self.powers)
        if self.optimum is not None:
            self.optimum._add_to(out)
        for quantity, name, units, *dims in [
            ("energy_hf", "energy_hf", "ha"),
            ("energy_functional", "energy_functional", "ha"),
            ("eigenvalues", "eigenvalue", "ha", "orbital"),
            ("moments", "moment", "bohr^power", "power", "orbital"),
        ]:
            _record_derivatives(out, name, self.jacobian.get(quantity, {}), units, *dims)
        return out

    def _summary(self) -> str:
        return f"{self.solution!r}, variables={list(self.jacobian['energy_hf'])}"


def _without_padding(parts: dict[str, Array], solution: Solution) -> dict[str, Array]:
    """Return the derivatives without those in occupations that none of these atoms has."""
    places = np.asarray(solution._atom).flat
    count = max((len(solution._species[i].shells) for i in places), default=0)
    return parts | {"occupations": to_device(np.asarray(parts["occupations"])[..., :count])}


def _record_derivatives(out: Recorder, of: str, parts: dict, units: str, *dims: str) -> None:
    for variable in sorted(parts, key=lambda name: name in ("Z", "occupations")):
        values, name = parts[variable], f"d_{of}_d_{variable}"
        if variable == "occupations":
            name, last = name.removesuffix("s"), ["shell"]
        else:
            last = [f"{variable}_entry"] * (np.ndim(values) - len(out.shape) - len(dims))
        if "power" in dims:  # so that each orbital has its moments, as in a solution
            values = np.swapaxes(np.asarray(values), len(out.shape), len(out.shape) + 1)
        out.add(name, values, units, *dims[::-1], *last)
