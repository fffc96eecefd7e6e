"""Atoms and parameter sets broadcast into cases, and sorted into groups of one shape."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PyTree

from jatom.arrays import Numbers, namespace
from jatom.backend.transformed import is_staging
from jatom.backend.width import tuning
from jatom.batch.atom import Atom, Atoms
from jatom.batch.cropping import cropped
from jatom.batch.states import listed, states_of
from jatom.batch.template import Template, split_problem
from jatom.errors import InputError
from jatom.models.evaluation import heavy_points
from jatom.scf.layout import Layout, lay_out, lay_out_alike
from jatom.scf.meshes import Refinement
from jatom.scf.problem import Problem
from jatom.scf.solver import Case
from jatom.scf.system import Control, ExchangeIntegrals, System
from jatom.species import Species
from jatom.species.checks import check_cases
from jatom.species.settings import Settings


class Group(NamedTuple):
    """Cases whose arrays have the same shapes. It is a pytree of arrays only."""

    atoms: tuple[System, ExchangeIntegrals]  # each atom once, and any states of it on a second axis
    which: Any  # for each case, its row of `atoms`
    scalars: dict[str, Numbers]  # for each case, the problem's scalar parameters
    data: PyTree  # for each case, whatever else its kernel takes
    arrays: list  # the problem's other arrays
    control: Control

    def case(self, template: Template, which: Numbers | int, scalars: dict[str, Numbers]) -> Case:
        system, integrals = jax.tree.map(lambda x: jnp.asarray(x)[which], self.atoms)
        return Case(system, integrals, template.fill(self.arrays, scalars), self.control)

    def problem(self, template: Template, row: int) -> Problem:
        return template.fill(self.arrays, {name: x[row] for name, x in self.scalars.items()})

    def rows(self, rows: np.ndarray) -> "Group":
        """Return these cases alone, each with a copy of its atom, so shapes follow their count."""
        scalars, data = jax.tree.map(lambda x: x[rows], (self.scalars, self.data))
        atoms = jax.tree.map(lambda x: x[self.which[rows]], self.atoms)
        return Group(atoms, np.arange(len(rows)), scalars, data, self.arrays, self.control)


class Cases(NamedTuple):
    shape: tuple[int, ...]
    template: Template
    groups: list[Group]
    places: list[np.ndarray]  # for each group, where its cases stand in the flattened batch
    orbitals: int  # the most that an atom has
    species: tuple[Species, ...]
    atom: np.ndarray  # for each case, its place in `species`
    problem: Problem
    settings: Settings
    refinement: Refinement  # what the model starts with
    again: Callable[[np.ndarray, list[Refinement]], "Cases"]  # some of them, on other meshes
    others: tuple[tuple[Species, ...], ...] = ()  # for each of `species`, its further states

    @property
    def order(self) -> np.ndarray:
        """For each case of the flattened batch, its row among those of all groups."""
        return np.argsort(np.concatenate(self.places))


def batch_shape(selection: Atom | Atoms, problem: Problem) -> tuple[int, ...]:
    """Return the shape to which the atoms and the scalar parameters broadcast."""
    shapes = {"atoms": () if isinstance(selection, Atom) else (len(selection),)}
    shapes |= {name: np.shape(x) for name, x in problem.scalars.items()}
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(
            f"the shapes do not broadcast: {found}. For every value with every atom, "
            "give the parameter a last axis of length 1"
        ) from None
    check_cases(*shape)
    return shape


def arrange(
    selection: Atom | Atoms,
    problem: Problem,
    settings: Settings,
    data: PyTree = None,
) -> Cases:
    """Return the cases of a call. The leaves of `data` have the batch's axes in front."""
    members, shape = listed(selection), batch_shape(selection, problem)

    def flat(x: ArrayLike) -> Numbers:
        return namespace(x).broadcast_to(_as_array(x), shape).ravel()

    scalars = {name: flat(x) for name, x in problem.scalars.items()}
    count = math.prod(shape)
    data = jax.tree.map(lambda x: _as_array(x).reshape(count, *np.shape(x)[len(shape) :]), data)
    control = Control(np.float64(settings.strictness), np.int64(settings.max_iterations))  # type: ignore
    member = np.broadcast_to(np.arange(len(members)).reshape(shape and (-1,)), shape).ravel()
    species = tuple(atom._planned for atom in members)
    states = list(map(states_of, members)) if len(states_of(members[0])) > 1 else []
    others = tuple(tuple(atom._planned for atom in each[1:]) for each in states)
    # The kink of Latter's tail, or of an external potential, needs twice the points.
    is_kinked = problem.solver.latter or problem.external is not None
    factor = max(problem.model.refinement, problem.solver.refinement, 1 + is_kinked)
    usual = Refinement(factor, heavy=max(map(heavy_points, (problem.model, problem.solver))))
    apart: list = []

    def grouped(rows: np.ndarray, kinds: list[tuple[int, Refinement]], kind: np.ndarray) -> Cases:
        """Return these rows of the batch in groups. The `kind` of each is its atom and mesh."""
        layouts = [
            lay_out_alike((species[i], *others[i]), settings, mesh)
            if others
            else [lay_out(species[i], settings, mesh)]
            for i, mesh in kinds
        ]
        by_shape = defaultdict(list)
        for i, each in enumerate(layouts):
            by_shape[each[0].shape].append(i)
        if not apart:  # other meshes show no more of what the model computes
            apart.extend(split_problem(problem, settings, min(by_shape)[:2]))
        template, arrays = apart[0], list(map(_as_array, apart[1]))

        atom, most = member[rows], max(layout.orbitals for each in layouts for layout in each)
        common = problem, settings, usual, again, others
        cases = Cases(rows.shape, template, [], [], most, species, atom, *common)
        for numbers in by_shape.values():
            places = np.flatnonzero(np.isin(kind, numbers))
            solved = [atom for i in numbers for atom in states_of(members[kinds[i][0]])]
            stacked = _stack(solved, [layout for i in numbers for layout in layouts[i]])
            if others:
                stacked = jax.tree.map(partial(_by_state, 1 + len(others[0])), stacked)
            if tuning().crops and is_staging():
                stacked = cropped(*stacked)
            own = jax.tree.map(operator.itemgetter(rows[places]), (scalars, data))
            which = np.searchsorted(numbers, kind[places])
            cases.groups.append(Group(stacked, which, *own, arrays, control))  # type: ignore[call-arg]
            cases.places.append(places)
        return cases

    def again(rows: np.ndarray, refinements: list[Refinement]) -> Cases:
        numbers: dict[tuple[int, Refinement], int] = {}
        pairs = zip(member[rows].tolist(), refinements, strict=True)
        kind = np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs])
        return grouped(rows, list(numbers), kind)

    cases = grouped(np.arange(member.size), [(i, usual) for i in range(len(members))], member)
    return cases._replace(shape=shape, atom=member.reshape(shape))


def _stack(members: list[Atom], layouts: list[Layout]) -> tuple[System, ExchangeIntegrals]:
    columns = zip(*(layout.leaves for layout in layouts), strict=True)
    system, integrals = jax.tree.unflatten(layouts[0].structure, map(np.array, columns))
    Z = [atom.Z for atom in members]
    occupations = [
        layout.offset + layout.weight * _as_array(atom.occupations)[layout.source]
        for atom, layout in zip(members, layouts, strict=True)
    ]
    xp = namespace(Z, occupations)
    return system.replace(xp.array(Z, float), xp.array(occupations)), integrals


def _by_state(states: int, x: Numbers) -> Numbers:
    return x.reshape(len(x) // states, states, *x.shape[1:])


def _as_array(x: ArrayLike) -> Numbers:
    if isinstance(x, jax.Array) and jnp.issubdtype(x.dtype, jax.dtypes.prng_key):
        return x
    x = x if isinstance(x, jax.core.Tracer) else np.asarray(x)
    return x.astype(float) if x.dtype.kind == "f" else x
