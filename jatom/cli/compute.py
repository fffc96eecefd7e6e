"""Carrying out a request, block by block, so that memory grows only by the numbers reported."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jatom
from jatom.batch import programs
from jatom.batch.runner import Progress
from jatom.cli.options import SAVED_BLOCK, keeps_whole
from jatom.cli.request import Request
from jatom.io.blocks import run_blocks
from jatom.io.fingerprint import digest
from jatom.io.layout import layout_of, outline
from jatom.io.observables import observe
from jatom.io.report import Report, concatenate
from jatom.io.results import record

_BLOCK = 512
_MOST_BLOCKS = 4096


class Outcome(NamedTuple):
    report: Report
    result: Any = None  # the verb's own, if all cases were solved together


def compute(request: Request, progress: Progress | None) -> Outcome:
    programs.store = None
    if request.cache:
        jatom.enable_cache()
    if request.command == "sweep":
        return _sweep(request, progress)

    count, lasting = len(request.cases), request.checkpoint or request.scheduler
    size = max(SAVED_BLOCK, count // _MOST_BLOCKS) if lasting else _BLOCK
    if keeps_whole(request) or (count <= size and not lasting):
        return _block(request, progress)
    blocks = [_share(request, slice(start, start + size)) for start in range(0, count, size)]
    parts = run_blocks(
        _packed_block,
        blocks,
        identity=_identity(request) if request.checkpoint else {},
        checkpoint=request.checkpoint,
        scheduler=request.scheduler,
        progress=progress,
        sizes=[len(block.cases) for block in blocks],
    )
    return Outcome(concatenate([_unpack(part) for part in parts]))


def draw(request: Request, outcome: Outcome, path: Path, units: str) -> None:
    if request.command == "fit" and keeps_whole(request):
        weights = request.options["weights"]
        landscape = {"weights": weights} if weights else {}
        jatom.plot(outcome.result, path, units=units, landscape=landscape)
    elif outcome.result is None:
        from jatom.io.dataset import as_dataset

        jatom.plot(as_dataset(outcome.report), path, units=units)
    else:
        jatom.plot(outcome.result, path, units=units)


def _atoms(request: Request) -> Any:
    atoms = jatom.atoms([case.species for case in request.cases])
    return atoms[0] if len(atoms) == 1 else atoms


def _model(request: Request) -> Any:
    """The model, in which a parameter that differs between the cases is an array."""
    columns = {name: request.values_of(name) for name in request.entry.defaults}
    fields: dict[str, Any] = {name: x if len(set(x)) > 1 else x[0] for name, x in columns.items()}
    if request.latter is not None:
        fields["latter"] = request.latter
    return getattr(jatom, request.entry.class_name)(**fields)


def _sweep(request: Request, progress: Progress | None) -> Outcome:
    from jatom.io.dataset import from_dataset

    where = {"checkpoint": request.checkpoint, "scheduler": request.scheduler}
    options = request.options | where | vars(request.settings)
    dataset = jatom.sweep(_atoms(request), _model(request), progress=progress, **options)
    return Outcome(from_dataset(dataset), dataset)


def _block(request: Request, progress: Progress | None = None) -> Outcome:
    atoms, model, settings = _atoms(request), _model(request), vars(request.settings)
    options = request.options
    if request.command == "solve":
        solution = jatom.solve(atoms, model, progress=progress, **settings)
        return Outcome(observe(record(solution), **options), solution)
    if request.command == "transition":
        result = jatom.transition(atoms, jatom.atoms(options["final"]), model, **settings)
        return Outcome(record(result).report)

    if options.get("weights"):
        options = options | {"weights": np.squeeze(options["weights"])}
    verb: Callable[..., Any] = getattr(jatom, request.command)
    result = verb(atoms, model, progress=progress, **options, **settings)
    report = record(result).report
    if request.command == "fit":
        _note_limits(report, request.options)
    return Outcome(report, result)


def _note_limits(report: Report, options: dict[str, Any]) -> None:
    """What shaped a fit, but is no part of its result."""
    if options["bounds"]:
        report.attrs["bounds"] = json.dumps(options["bounds"])
    if options["weights"]:
        report.add("fit_weight", ["atom"], options["weights"])


def _share(request: Request, rows: slice) -> Request:
    options = {k: v[rows] if k == "final" else v for k, v in request.options.items()}
    return dataclasses.replace(request, cases=request.cases[rows], options=options)


def _identity(request: Request) -> dict[str, Any]:
    """All that the results depend on."""
    cases = ((case.species, sorted(case.params.items())) for case in request.cases)
    ends = f"{request.cases[0].species.name} to {request.cases[-1].species.name}"
    return {
        "command": request.command,
        "atoms": f"{len(request.cases)} from {ends} (digest {digest(cases)})",
        "model": request.model,
        "parameter": request.entry.defaults | request.params,
        "latter": _model(request).latter,
        **request.options,
        **dataclasses.asdict(request.settings),
    }


def _packed_block(request: Request) -> dict[str, np.ndarray]:
    """A block's report as bare arrays. It may run on a cluster's worker."""
    if request.scheduler and request.cache and programs.store is None:
        jatom.enable_cache()
    report = _block(request).report
    arrays = {name: variable.values for name, variable in report.variables.items()}
    return arrays | {"<layout>": np.array(json.dumps(layout_of(report)))}


def _unpack(arrays: dict[str, np.ndarray]) -> Report:
    report = outline(json.loads(arrays["<layout>"].item()))
    report.variables = {k: v._replace(values=arrays[k]) for k, v in report.variables.items()}
    return report
