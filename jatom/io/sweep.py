"""`sweep`."""

import dataclasses
import math
import os
from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from jatom.batch import sweeping
from jatom.batch.atom import Atom, AtomsLike
from jatom.batch.atom import atoms as select
from jatom.batch.chunks import enough_cases
from jatom.batch.runner import Progress
from jatom.batch.sweeping import Block, Plan, plan_sweep, solve_block
from jatom.errors import InputError
from jatom.io.blocks import run_blocks
from jatom.io.checkpoint import Arrays
from jatom.io.fingerprint import digest, fingerprint
from jatom.io.results import provenance
from jatom.models.base import Model, scalar_parameters
from jatom.models.xalpha import XAlpha
from jatom.observables.solution import Origin
from jatom.scf.layout import lanes_of
from jatom.scf.status import Status
from jatom.species import Shell
from jatom.species.settings import Options, Settings

_LABELS = ("atom", "Z", "charge", "config", "orbital", "occupation", "status", "converged")
_IN_HARTREE = ("energy_hf", "energy_functional", "eigenvalue")


def sweep(
    atoms: AtomsLike,
    model: Model | None = None,
    scan: Mapping[str, Any] | None = None,
    *,
    gradient: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Solve every atom at every point of a grid of parameters.

    >>> table = sweep("Ne,Ar", XAlpha(), {"alpha": [0.6, 0.7, 0.8]})
    >>> float(table.energy_hf.sel(atom="Ar").idxmin("alpha"))
    0.7

    Args:
        atoms: As for `solve`.
        model: The model; `XAlpha()` by default. A parameter that is not scanned may be an array
            with one value for each atom.
        scan: The values of each scanned parameter. Each becomes a dimension, after `atom`.
        gradient: Also give `d_energy_hf_d_NAME` for each scalar parameter.
        checkpoint: A directory to save to as the work goes on. The same call resumes from it.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: Called with the number of cases done and their total.
        **options: As for `solve`.

    Returns:
        `status`, `converged`, `energy_hf`, `energy_functional` if the model has one, `eigenvalue`
        and `occupation` by `orbital`, and the other scalar parameters. NaN stands for the numbers
        of a case that failed, and for an orbital that an atom does not have.
    """
    model, scan = XAlpha() if model is None else model, {} if scan is None else scan
    plan = plan_sweep(select(atoms), model, scan, Settings(**options), gradient)
    if taken := [name for name in plan.scan | plan.fixed if name in _LABELS + _IN_HARTREE]:
        raise InputError(f"a sweep's results have their own {taken[0]}: rename that parameter")
    blocks = plan.blocks(max(sweeping.BLOCK_CASES, 0 if checkpoint else enough_cases()))
    results = run_blocks(
        partial(solve_block, plan.model, plan.settings, plan.gradient),
        blocks,
        identity={} if checkpoint is None else _identity(plan),
        checkpoint=checkpoint,
        scheduler=scheduler,
        progress=progress,
        sizes=[math.prod(block.shape) for block in blocks],
    )
    return _label(plan, blocks, results)


def _identity(plan: Plan) -> dict[str, Any]:
    names = [atom.name for atom in plan.atoms]
    shown = ",".join(names if len(names) <= 6 else [*names[:3], "...", names[-1]])
    exact = digest((a.config, a.name, a.Z, a.occupations.tolist()) for a in plan.atoms)
    return {
        "command": "sweep",
        "atoms": f"{shown} (digest {exact})",
        "model": fingerprint(plan.model),
        "scanned parameters": ", ".join(plan.scan),
        "the scan of": fingerprint(plan.scan),
        "parameter": fingerprint(plan.fixed),
        "gradient": plan.gradient,
    } | dataclasses.asdict(plan.settings)


def _label(plan: Plan, blocks: list[Block], results: list[Arrays]) -> xr.Dataset:
    filling = [_filling(atom, plan.settings) for atom in plan.atoms]
    shells = sorted(set().union(*filling))
    dims = "atom", *plan.scan
    variables: dict[str, Any] = {
        name: (
            (*dims, "orbital")[: x.ndim - 1 + len(plan.scan)],
            x.reshape(plan.shape + x.shape[2:]),
        )
        for name, x in _gather(plan, blocks, results, filling, shells).items()
    }
    occupations = [[own.get(shell, np.nan) for shell in shells] for own in filling]
    variables["occupation"] = ("atom", "orbital"), occupations
    variables |= {name: (dims[: x.ndim], x) for name, x in plan.fixed.items()}

    coords = {
        "atom": [atom.name for atom in plan.atoms],
        "Z": ("atom", _whole_if_possible([atom.Z for atom in plan.atoms])),
        "charge": ("atom", _whole_if_possible([a.Z - sum(a.occupations) for a in plan.atoms])),
        "config": ("atom", [atom.config for atom in plan.atoms]),
        "orbital": [shell.label for shell in shells],
    }
    origin = Origin(type(plan.model).__name__, plan.model.latter, plan.settings)
    attrs = provenance("sweep", origin, scalar_parameters(plan.model))
    dataset = xr.Dataset(variables, coords | plan.scan, attrs)
    for name, variable in dataset.variables.items():
        is_energy = name in _IN_HARTREE or str(name).startswith("d_energy_hf_d_")
        variable.attrs["units"] = "ha" if is_energy else "1"
    return dataset


def _gather(
    plan: Plan,
    blocks: list[Block],
    results: list[Arrays],
    filling: list[dict[Shell, float]],
    shells: list[Shell],
) -> Arrays:
    """The blocks as whole arrays over (atoms, points). Each is emptied as it is used."""
    shape = len(plan.atoms), math.prod(plan.shape[1:])
    numbers = sorted(results[0].keys() - {"code", "lane", "eigenvalue"}, key=_energies_first)
    whole = {"status": np.empty(shape, object), "converged": np.empty(shape, bool)}
    whole |= {name: np.empty(shape) for name in numbers}
    whole["eigenvalue"] = np.full((*shape, len(shells)), np.nan)
    column = {shell: i for i, shell in enumerate(shells)}
    texts = np.array([[status.describe(s.label) for s in shells] for status in Status], object)

    for block, result in zip(blocks, results, strict=True):
        for name in numbers:
            whole[name][block.rows, block.points] = result[name].T
        whole["converged"][block.rows, block.points] = result["code"].T == Status.CONVERGED
        for i, own in enumerate(filling[block.rows]):
            place, columns = (block.rows.start + i, block.points), np.array([*map(column.get, own)])
            named = columns.take(result["lane"][:, i], mode="clip")
            whole["status"][place] = texts[result["code"][:, i], named]
            whole["eigenvalue"][place][:, columns] = result["eigenvalue"][:, i, : len(own)]
        result.clear()
    return whole


def _energies_first(name: str) -> tuple[bool, bool, str]:
    return name != "energy_hf", name != "energy_functional", name


def _filling(atom: Atom, settings: Settings) -> dict[Shell, float]:
    """The occupation of each orbital, in the order in which they are solved."""
    lanes = lanes_of(atom._species, settings)
    return {lane.shell: lane.offset + lane.share * atom.occupations[lane.source] for lane in lanes}


def _whole_if_possible(values: list[float]) -> np.ndarray:
    array = np.round(values, 12)
    return array.astype(int) if np.all(array % 1 == 0) else array
