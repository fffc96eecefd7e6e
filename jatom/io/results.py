"""The results of the verbs as reports. A batch's axes become the one dimension `atom`."""

import dataclasses
import json
from collections.abc import Iterable
from typing import Any

import jax
import jaxlib
import numpy as np

from jatom import __version__
from jatom.batch.cases import is_traced
from jatom.batch.differences import Binding, Transition
from jatom.batch.fit_result import Fit
from jatom.batch.sensitivities import Optimum, Sensitivity
from jatom.errors import InputError
from jatom.io.layout import FORMAT
from jatom.io.report import Report, blanks, in_shell_order
from jatom.observables.solution import Origin, Solution, orbital_labels
from jatom.species import parse_configuration


class Recorder:
    """Makes a report, which starts with what every result says about its atoms.

    It stays in NumPy, because each operation of JAX would have to be compiled.
    """

    def __init__(self, kind: str, solution: Solution) -> None:
        if solution.origin is None or is_traced(solution):
            raise InputError("only a finished result can be saved: do it outside jit, vmap or grad")
        self.solution, self.shape = solution, np.shape(solution.converged)
        self.report = Report(provenance(kind, solution.origin, solution.parameters))
        self.places: dict[str, np.ndarray] = {}

        Z, occupations = self.flat(solution.Z), self.flat(solution.occupations)
        self.report.add_coord("atom", "atom", self.flat(solution.names))
        self.report.add_coord("Z", "atom", _whole_if_possible(Z))
        self.report.add_coord("charge", "atom", _whole_if_possible(Z - occupations.sum(axis=1)))
        self.report.add_coord("config", "atom", self.flat(solution.configs))
        self.label("orbital", self.flat(orbital_labels(solution._orbitals.system)))
        self.add("status", solution.status)
        self.add("converged", solution.converged)
        self.add("energy_hf", solution.energy_hf, "ha")
        self.add("energy_functional", solution.energy_functional, "ha")
        self.add("occupation", solution.occupations, "", "orbital")
        self.add("eigenvalue", solution.eigenvalues, "ha", "orbital")
        self.add("bound", solution.bound, "", "orbital")
        for name, value in solution.parameters.items():
            self.add(name, value)

    def flat(self, values: Any) -> np.ndarray:
        values = np.asarray(values)
        return values.reshape(int(np.prod(self.shape)), *values.shape[len(self.shape) :])

    def label(self, dim: str, names: np.ndarray) -> None:
        """Begin a dimension of shells from each atom's own names, which are padded with ''."""
        labels = in_shell_order(filter(None, names.flat))
        numbers = {label: i for i, label in enumerate([*labels, ""])}
        self.places[dim] = np.vectorize(numbers.get, otypes=[int])(names)
        self.report.add_coord(dim, dim, labels)

    def add(self, name: str, values: Any, units: str = "", *dims: str, **attrs: str) -> None:
        """Add values that have the batch's axes and then `dims`, unless they are None."""
        if name in self.report.variables:
            raise InputError(f"the results have their own {name}: rename that parameter")
        if values is None:
            return
        values = self.flat(values)
        values = values.astype(str) if values.dtype == object else values
        for axis, dim in enumerate(dims, start=1):
            if dim in self.places:
                own, count = np.moveaxis(values, axis, 1), len(self.report[dim])
                wide = blanks((len(own), count + 1, *own.shape[2:]), own.dtype)
                wide[np.arange(len(own))[:, None], self.places[dim]] = own
                values = np.moveaxis(wide[:, :count], 1, axis)
        self.report.add(name, ("atom", *dims), values, units, **attrs)

    def judge(self, status: Any) -> None:
        """Replace the solution's status by that of the whole result."""
        status = self.flat(np.broadcast_to(np.asarray(status, str), self.shape))
        self.report.add("status", ["atom"], status.astype(object))
        self.report.add("converged", ["atom"], status == "converged")


def provenance(kind: str, origin: Origin, parameters: Iterable[str]) -> dict[str, Any]:
    """Attributes that NetCDF can hold: the nested ones are JSON."""
    versions = {"jatom": __version__} | {m.__name__: m.__version__ for m in (jax, jaxlib, np)}
    return {
        "format": FORMAT,
        "units": "ha",
        "kind": kind,
        "model": origin.model,
        "parameters": ",".join(parameters),
        "latter": int(origin.latter),
        "settings": json.dumps(dataclasses.asdict(origin.settings), default=lambda x: x.item()),
        "versions": json.dumps(versions),
    }


def record(result: Any) -> Recorder:
    """All that a verb's result holds, short of the observables that need computing."""
    match result:
        case Solution():
            return Recorder("solve", result)
        case Fit():
            return _record_fit(Recorder("fit", result.solution), result)
        case Binding():
            return _record_binding(result)
        case Transition():
            return _record_transition(result)
        case Sensitivity():
            return _record_sensitivity(result)
    raise InputError(
        "only a Solution, Fit, Binding, Transition, Sensitivity or Dataset can be saved, "
        f"not a {type(result).__name__}"
    )


def _record_fit(out: Recorder, fit: Fit) -> Recorder:
    def each(values: Any) -> np.ndarray:
        """A shared fit has one of everything, which each atom repeats."""
        return np.broadcast_to(values, out.shape + np.shape(values)[np.ndim(fit.steps) :])

    report, units = out.report, {"energy": "ha", "custom": ""}.get(fit.criterion, "ha^2")
    shared = np.shape(fit.steps) != out.shape
    report.attrs |= {"free": ",".join(fit._free), "criterion": fit.criterion, "shared": int(shared)}
    out.judge(fit.status)
    report.add_coord("parameter", "parameter", fit.names)
    report.add_coord("other_parameter", "other_parameter", fit.names)
    for name in [name for name in fit._free if name not in fit.solution.parameters]:
        own = [entry.startswith((f"{name}[", f"{name}.")) or entry == name for entry in fit.names]
        out.add(name, each(fit.parameters)[..., own], "", f"{name}_entry")
    names = dict.fromkeys([*report.listed("parameters"), *fit._free])
    report.attrs["parameters"] = ",".join(names)

    out.add("energy_above_hf", fit.energy_above_hf, "ha")
    out.add("objective", each(fit.objective), units)
    out.add("gradient", each(fit.gradient), units, "parameter")
    if np.size(fit.curvature):
        solved = np.isfinite(np.asarray(fit.objective))[..., None, None]
        curvature = each(np.where(solved, fit.curvature, np.nan))
        out.add("curvature", curvature, units, "parameter", "other_parameter")
    out.add("steps", each(fit.steps))
    return out


def _record_binding(binding: Binding) -> Recorder:
    out = Recorder("binding", binding.solution)
    out.add("frozen", binding.frozen, "ha", "orbital")
    out.add("relaxed", binding.relaxed, "ha", "orbital")
    out.add("hole_status", binding.status, "", "orbital")

    status, labels = out.report["status"].astype(object), out.report["orbital"]
    failed = ~np.isin(out.report["hole_status"], ["converged", "less than one electron", ""])
    for case in np.flatnonzero(failed.any(axis=1) & out.report["converged"]):
        hole = np.argmax(failed[case])
        status[case] = f"with a {labels[hole]} hole, {out.report['hole_status'][case, hole]}"
    out.judge(status.reshape(out.shape))
    return out


def _record_transition(transition: Transition) -> Recorder:
    """The variables of a solution are the initial state's."""
    shape = np.shape(transition.converged)

    def broadcast(solution: Solution) -> Solution:
        own = np.ndim(solution.converged)
        return jax.tree.map(lambda x: np.broadcast_to(x, shape + x.shape[own:]), solution)

    out, final = Recorder("transition", broadcast(transition.initial)), broadcast(transition.final)
    out.judge(transition.status)
    out.add("final_atom", final.names)
    out.add("final_config", final.configs)
    for name in ("energy_hf", "energy_functional", "energy_relativistic", "energy_correlation"):
        out.add(f"delta_{name}", getattr(transition, name), "ha")
    out.add("delta_energy_total", transition.total, "ha")
    return out


def _record_sensitivity(sensitivity: Sensitivity) -> Recorder:
    out = Recorder("sensitivity", sensitivity.solution)
    shells = [parse_configuration(config)[0] for config in out.report["config"].tolist()]
    most = sensitivity.jacobian["energy_hf"]["occupations"].shape[-1]
    out.label(
        "shell", np.array([[s.label for s in own] + [""] * (most - len(own)) for own in shells])
    )
    out.report.add_coord("power", "power", sensitivity.powers)
    if sensitivity.optimum is not None:
        _record_optimum(out, sensitivity.optimum)
    for quantity, name, units, *dims in [
        ("energy_hf", "energy_hf", "ha"),
        ("energy_functional", "energy_functional", "ha"),
        ("eigenvalues", "eigenvalue", "ha", "orbital"),
        ("moments", "moment", "bohr^power", "power", "orbital"),
    ]:
        _record_derivatives(out, name, sensitivity.jacobian.get(quantity, {}), units, *dims)
    return out


def _record_optimum(out: Recorder, optimum: Optimum) -> None:
    _record_fit(out, optimum.fit)
    out.add("hessian", optimum.hessian, "ha", "parameter", "other_parameter")
    out.add("soft_direction", optimum.soft_direction, "", "parameter")
    out.add("soft_curvature", optimum.soft_curvature, "ha")
    out.add("half_width", optimum.half_widths, "", "parameter")
    out.add("within", np.full(out.shape, float(optimum.within)), "ha")
    _record_derivatives(out, "optimum", optimum.shift, "", "parameter")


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


def _whole_if_possible(values: np.ndarray) -> np.ndarray:
    values = np.round(values, 12) + 0.0
    return values.astype(int) if np.all(values % 1 == 0) else values
