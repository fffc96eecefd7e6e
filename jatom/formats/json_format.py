"""Reports as strict JSON, with one object a case.

In a case, the model's parameters stand under `params` and what belongs to an orbital under
`orbitals`. Any further dimension makes an object keyed by its labels or, without labels, a list.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jatom.errors import InputError
from jatom.formats import schema
from jatom.formats.report import SPARSE, Report, Variable, blanks, is_blank

_BLOCK = 256  # cases that are turned into Python objects at a time
_SECTIONS = {"results", "common", "layout"}
_encode = json.JSONEncoder(allow_nan=False).encode


def model_name(class_name: str) -> str:
    """Return a model's name on the command line."""
    others = {"HartreeFock": "hf", "SlaterAverage": "slater-average"}
    return others.get(class_name, class_name.lower())


def write_json(report: Report) -> Iterator[str]:
    """Yield the text of a report's JSON file in pieces, with one case a line."""
    layout = schema.layout_of(report)
    attrs = layout.pop("attrs")
    if taken := attrs.keys() & _SECTIONS:
        raise InputError(f"JSON files have their own {taken.pop()}: rename that attribute")
    yield _encode(attrs)[:-1] + ',\n"results": ['
    for i, result in enumerate(_results(report)):
        yield (",\n" if i else "\n") + _encode(result)
    yield f'\n],\n"common": {_encode(schema.common_values(report, report.cases))},\n'
    yield f'"layout": {_encode(layout)}}}\n'


def read_json(text: str) -> Report:
    document = json.loads(text)
    schema.check_format(document.get("format") if isinstance(document, dict) else None)
    if "layout" not in document:
        raise InputError(schema.FOREIGN)
    attrs = {name: value for name, value in document.items() if name not in _SECTIONS}
    report, results = schema.outline(document["layout"] | {"attrs": attrs}), document["results"]
    cases = report.cases
    if len(results) != math.prod(cases.values()):
        raise ValueError(f"it has {len(results)} results in place of {math.prod(cases.values())}")
    common = schema.common_values(report, cases)
    for name in common:
        schema.fill(report, name, document["common"][name], {})
    for name in report.variables:
        if name not in common:
            schema.fill(report, name, _collect(report, name, results), cases)
    return report


def _has_orbitals(report: Report) -> bool:
    return "orbital" not in report.cases and report.labels("orbital") is not None


def _by_orbital(report: Report, variable: Variable) -> bool:
    return _has_orbitals(report) and variable.beyond(report.cases)[:1] == ("orbital",)


def _axes(report: Report, variable: Variable) -> list[tuple[list[str] | None, bool]]:
    """Return the labels of each dimension within a case, and whether blanks are left out."""
    return [(report.labels(dim), dim in SPARSE) for dim in variable.beyond(report.cases)]


def _nest(values: np.ndarray, axes: list) -> Any:
    if not any(labels for labels, _ in axes):
        return schema.plain(np.asarray(values))
    (labels, sparse), inner = axes[0], axes[1:]
    if labels is None:
        return [_nest(part, inner) for part in values]
    kept = ~is_blank(values).reshape(len(labels), -1).all(axis=1) | (not sparse)
    return {labels[i]: _nest(values[i], inner) for i in np.flatnonzero(kept)}


def _unnest(nested: Any, axes: list, out: np.ndarray) -> None:
    if not any(labels for labels, _ in axes):
        if np.shape(nested) != out.shape:
            raise ValueError("a list has the wrong length")
        out[...] = nested
        return
    labels = axes[0][0]
    for key, part in nested.items() if labels else zip(range(len(out)), nested, strict=True):
        _unnest(part, axes[1:], out[labels.index(key) if labels else key, ...])


def _results(report: Report) -> Iterator[dict[str, object]]:
    cases, parameters = report.cases, report.listed("parameters")
    own = {
        name: variable
        for name, variable in report.variables.items()
        if variable.beyond(cases) != variable.dims or (name in parameters and not variable.dims)
    }
    arrays = {name: variable.along(cases) for name, variable in own.items()}
    axes = {name: _axes(report, variable) for name, variable in own.items()}
    per_orbital = [name for name, variable in own.items() if _by_orbital(report, variable)]
    labels = report.labels("orbital") or []
    model = {"model": model_name(str(report.attrs["model"]))} if "model" in report.attrs else {}

    def block(name: str, rows: slice) -> list:
        values, inner = arrays[name][rows], axes[name][name in per_orbital :]
        return _nest(values, [(None, False)] * (values.ndim - len(inner)) + inner)

    for start in range(0, math.prod(cases.values()), _BLOCK):
        rows = slice(start, start + _BLOCK)
        columns = {name: block(name, rows) for name in own}
        count = min(_BLOCK, math.prod(cases.values()) - start)
        present = np.zeros((count, len(labels)), bool)
        for name in per_orbital:
            present |= ~is_blank(arrays[name][rows]).reshape(count, len(labels), -1).all(axis=2)
        for i in range(count):
            result = {name: column[i] for name, column in columns.items()}
            orbitals = {name: result.pop(name) for name in per_orbital}
            params = {name: result.pop(name) for name in parameters if name in result}
            first = {x: result[x] for x in ("atom", "Z", "charge", "config") if x in result}
            result = first | model | {"params": params} | result
            result.setdefault("energy_functional", None)
            result["orbitals"] = [
                {"label": labels[j]} | {name: values[j] for name, values in orbitals.items()}
                for j in np.flatnonzero(present[i]).tolist()
            ]
            yield result


def _collect(report: Report, name: str, results: list[dict[str, Any]]) -> Any:
    """Return a variable's values, with the cases along the first axis."""
    variable = report.variables[name]
    axes, sizes = _axes(report, variable), report.sizes
    if _by_orbital(report, variable):
        found = [{o["label"]: o[name] for o in result["orbitals"]} for result in results]
    elif name in report.listed("parameters"):
        found = [result["params"][name] for result in results]
    else:
        found = [result[name] for result in results]
    if not axes:
        is_text = variable.values.dtype.kind == "U"
        return ["" if x is None else x for x in found] if is_text else found
    shape = [len(results), *(sizes[dim] for dim in variable.beyond(report.cases))]
    values = blanks(shape, variable.values.dtype).astype(object)
    if len(axes) == 1 and axes[0][0]:  # the usual case, which a long sweep needs to be quick
        places = {label: i for i, label in enumerate(axes[0][0])}
        for row, entries in zip(values, found, strict=True):
            row[[places[label] for label in entries]] = list(entries.values())
    else:
        _unnest(found, [(None, False), *axes], values)
    return values.tolist()
