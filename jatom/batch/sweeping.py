"""Atoms times a grid of parameters, cut into blocks that each give a few numbers a case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jatom.batch.atom import Atoms
from jatom.batch.cases import arrange, check_model, is_traced
from jatom.batch.runner import run
from jatom.errors import InputError
from jatom.models.base import Model, check_names, scalar_parameters, with_parameters
from jatom.observables.solution import solve_case
from jatom.scf.solver import Case
from jatom.species import MAX_CASES
from jatom.species.settings import Settings

BLOCK_CASES = 512
"""Enough to keep many cores busy. It is the same everywhere, so that checkpoints can travel."""


class Block(NamedTuple):
    """Some atoms at some points of the flattened grid."""

    rows: slice  # where the atoms stand in the sweep
    points: slice
    atoms: Atoms
    values: dict[str, np.ndarray]  # each scalar parameter, as (points, 1) or (atoms,)

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.stop - self.points.start, len(self.atoms)


class Plan(NamedTuple):
    """A sweep whose input has been checked."""

    atoms: Atoms
    model: Model  # without its scalar parameters, which are in `scan` and `fixed`
    scan: dict[str, np.ndarray]
    fixed: dict[str, np.ndarray]  # one number, or one for each atom
    settings: Settings
    gradient: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.atoms), *map(len, self.scan.values())

    def blocks(self, cases: int) -> list[Block]:
        """As few atoms in each as may be, since laying out an atom costs more than a point does."""
        count, points = len(self.atoms), math.prod(self.shape[1:])
        columns = np.meshgrid(*self.scan.values(), indexing="ij")
        grid = {name: x.reshape(-1, 1) for name, x in zip(self.scan, columns, strict=True)}
        fixed = {name: np.broadcast_to(x, count) for name, x in self.fixed.items()}
        return [
            Block(rows, part, self.atoms[rows], _cut(grid, part) | _cut(fixed, rows))
            for rows in _split(count, max(cases // points, 1))
            for part in _split(points, cases)
        ]


def plan_sweep(
    atoms: Atoms, model: Model, scan: Mapping[str, Any], settings: Settings, gradient: bool
) -> Plan:
    """Refuses what cannot be swept, before anything of the sweep's size is allocated."""
    check_model(model, settings)
    if not isinstance(scan, Mapping):
        raise InputError("scan maps names to values, as in scan={'alpha': [0.6, 0.7, 0.8]}")
    if is_traced(atoms, model, [x for x in scan.values() if isinstance(x, jax.Array)]):
        raise InputError("sweep cannot be traced: ask for gradient, or differentiate solve")
    check_names(model, scan)
    scalars = scalar_parameters(model)
    if arrays := [name for name in scan if name not in scalars]:
        raise InputError(f"{arrays[0]} cannot be scanned: it is not a field annotated float")
    if gradient and not scalars:
        raise InputError(f"there is no gradient: {type(model).__name__} has no scalar parameter")

    lengths = [len(atoms), *(_length(name, values) for name, values in scan.items())]
    if math.prod(lengths) > MAX_CASES:
        raise InputError(
            f"a sweep holds at most {MAX_CASES:,} cases, not {' × '.join(map(str, lengths))} = "
            f"{math.prod(lengths):,}: take fewer atoms or values, or split it up"
        )
    for atom in atoms:
        settings.check(atom._species)
    axes = {name: _axis(name, values) for name, values in scan.items()}
    fixed = {name: _fixed(name, model, len(atoms)) for name in scalars if name not in scan}
    bare = with_parameters(model, dict.fromkeys(scalars))
    return Plan(atoms, bare, axes, fixed, settings, bool(gradient))


def solve_block(
    model: Model, settings: Settings, gradient: bool, block: Block
) -> dict[str, np.ndarray]:
    """The numbers of a block, as (points, atoms), with a last axis of orbitals for `eigenvalue`."""
    values = {name: np.broadcast_to(x, block.shape) for name, x in block.values.items()}
    cases = arrange(block.atoms, with_parameters(model, values), settings)
    numbers = run(_Numbers(gradient), cases._replace(shape=block.shape))
    return numbers | {"eigenvalue": numbers["eigenvalue"][..., : max(cases.orbitals)].copy()}


@dataclass(frozen=True)
class _Numbers:
    """The kernel. It leaves the orbitals behind, so memory grows only by what the sweep reports."""

    gradient: bool
    lasting = True

    def __call__(self, case: Case, data: None) -> dict[str, Any]:
        def energy(scalars: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
            solution = solve_case(case._replace(model=with_parameters(case.model, scalars)))
            verdict = solution._orbitals.verdict
            numbers = {"code": verdict.code, "lane": verdict.lane, "energy_hf": solution.energy_hf}
            if solution.energy_functional is not None:
                numbers["energy_functional"] = solution.energy_functional
            return solution.energy_hf, numbers | {"eigenvalue": solution.eigenvalues}

        scalars = {name: getattr(case.model, name) for name in scalar_parameters(case.model)}
        if not self.gradient:
            return energy(scalars)[1]
        slopes, numbers = jax.grad(energy, has_aux=True)(scalars)
        return numbers | {f"d_energy_hf_d_{name}": slope for name, slope in slopes.items()}


def _length(name: str, values: Any) -> int:
    try:
        length = 0 if isinstance(values, str | bytes | Mapping) else len(values)
    except TypeError:
        length = 0
    except OverflowError:
        raise InputError(f"the scan of {name} has more than {MAX_CASES:,} values") from None
    if not length or getattr(values, "ndim", 1) != 1:
        raise InputError(f"the scan of {name} must be a list or 1-D array of one or more numbers")
    return length


def _axis(name: str, values: Any) -> np.ndarray:
    try:
        axis = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        axis = None
    if axis is None or axis.ndim != 1:
        raise InputError(f"the scan of {name} must be a flat list of real numbers")
    if not np.isfinite(axis).all():
        raise InputError(f"{name} = {axis[~np.isfinite(axis)][0]} in the scan: it must be finite")
    return axis


def _fixed(name: str, model: Model, count: int) -> np.ndarray:
    shape = np.shape(getattr(model, name))
    if shape not in ((), (1,), (count,)):
        raise InputError(
            f"{name} has shape {shape}: give one number, one for each of the {count} atoms, "
            "or scan it"
        )
    value = np.asarray(getattr(model, name), float)
    return np.broadcast_to(value, count).copy() if shape else value


def _split(count: int, most: int) -> list[slice]:
    """The fewest slices of at most `most`, all about equally long."""
    parts = -(-count // most)
    return [slice(i * count // parts, (i + 1) * count // parts) for i in range(parts)]


def _cut(arrays: dict[str, np.ndarray], part: slice) -> dict[str, np.ndarray]:
    return {name: x[part] for name, x in arrays.items()}
