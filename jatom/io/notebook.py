"""Results as HTML tables, which a notebook shows."""

from html import escape
from typing import Any

import jax
import numpy as np

from jatom.batch.differences import Binding, Transition
from jatom.batch.fit_result import Fit
from jatom.batch.sensitivities import Sensitivity
from jatom.observables.solution import Solution

Columns = dict[str, Any]
"""The heading of each column, and its values, which broadcast against the others'."""

_HEAD, _TAIL, _MOST_PARAMETERS = 15, 5, 6


def html(result: Solution | Fit | Binding | Transition | Sensitivity) -> str:
    """A summary in hartree. A long table keeps its ends, and all failures are counted."""
    solution = result.initial if isinstance(result, Transition) else result
    solution = solution if isinstance(solution, Solution) else solution.solution
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(result))
    if traced or solution.origin is None or not isinstance(solution.converged, jax.Array):
        return f"<code>{type(result).__name__}(...)</code>"
    origin = solution.origin
    method = origin.model + ", Latter tail" * origin.latter + ", Dirac" * origin.settings.dirac
    tables = "".join(map(_table, _contents(result)))
    heading = f"<b>{type(result).__name__}</b>: {escape(method)}; energies in hartree"
    return f"<div><p>{heading}</p>{tables}</div>"


def _contents(result: Any) -> list[Columns]:
    match result:
        case Solution():
            energies = {
                "energy_hf": result.energy_hf,
                "energy_functional": result.energy_functional,
            }
            cases = _cases(result) | energies | {"status": result.status}
            if result.converged.ndim:
                return [cases]
            orbitals = {"orbital": result.labels, "occupation": result.occupations}
            return [cases, orbitals | {"eigenvalue": result.eigenvalues}]
        case Fit():
            return [_fit(result)]
        case Binding():
            return [_binding(result)]
        case Transition():
            states = {"atom": result.initial.names, "initial": result.initial.configs}
            names = "energy_hf", "energy_relativistic", "energy_correlation", "total", "status"
            changes = {name: getattr(result, name) for name in names}
            return [states | {"final": result.final.configs} | changes]
    solution, slopes = result.solution, result.jacobian["energy_hf"]
    columns = _cases(solution) | {"energy_hf": solution.energy_hf}
    columns |= {f"∂energy_hf/∂{name}": slopes[name] for name in (*solution.parameters, "Z")}
    optimum = [] if result.optimum is None else [_fit(result.optimum.fit)]
    return [columns | {"status": solution.status}, *optimum]


def _cases(solution: Solution) -> Columns:
    return {"atom": solution.names, "config": solution.configs} | solution.parameters


def _fit(fit: Fit) -> Columns:
    values = np.where(np.asarray(fit.converged)[..., None], fit.parameters, np.nan)
    fitted = dict(zip(fit.names[:_MOST_PARAMETERS], np.moveaxis(values, -1, 0), strict=False))
    if len(fit.names) > _MOST_PARAMETERS:
        fitted[f"{len(fit.names) - _MOST_PARAMETERS} more"] = "…"
    energies = {"energy_hf": fit.energy, "energy_above_hf": fit.energy_above_hf}
    return _cases(fit.solution) | fitted | energies | {"steps": fit.steps, "status": fit.status}


def _binding(binding: Binding) -> Columns:
    solution, status = binding.solution, binding.status
    labels = solution.labels
    while labels and isinstance(labels[0], list):
        labels = [item for row in labels for item in row]
    columns: Columns = {
        "atom": np.asarray(solution.names, object)[..., None],
        "−eigenvalue": -np.asarray(solution.eigenvalues),
        "frozen": binding.frozen,
        "relaxed": binding.relaxed,
        "status": status,
    }
    real = {name: np.broadcast_to(x, status.shape)[status != ""] for name, x in columns.items()}
    return {"atom": real["atom"], "orbital": labels} | real


def _table(columns: Columns) -> str:
    columns = {name: np.asarray(x) for name, x in columns.items() if x is not None}
    columns = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    count = next(iter(columns.values())).size

    def rows(numbers: range) -> list[str]:
        return ["".join(_cell(name, x.flat[i]) for name, x in columns.items()) for i in numbers]

    if count <= _HEAD + _TAIL:
        body = rows(range(count))
    else:
        hidden = f"… {count - _HEAD - _TAIL:,} more rows …"
        gap = f'<td colspan="{len(columns)}" style="text-align:center">{hidden}</td>'
        body = [*rows(range(_HEAD)), gap, *rows(range(count - _TAIL, count))]
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    lines = "".join(f"<tr>{row}</tr>" for row in body)
    failed = np.sum(columns.get("status", "converged") != "converged")
    note = f'<p style="color:#d62728">{failed:,} of {count:,} failed</p>' if failed else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{lines}</tbody></table>{note}"


def _cell(name: str, value: Any) -> str:
    if isinstance(value, str):
        colour = ";color:#d62728" if name == "status" and value != "converged" else ""
        return f'<td style="text-align:left{colour}">{escape(value)}</td>'
    is_energy = name.startswith("energy") or name.endswith(("eigenvalue", "frozen", "relaxed"))
    text = format(value, ".6f" if is_energy or name == "total" else ".6g")
    return f"<td>{'–' if np.isnan(value) else text}</td>"
