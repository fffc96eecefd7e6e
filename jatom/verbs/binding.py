"""`binding`."""

import math
from dataclasses import replace
from typing import Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.arrays import Index, Numbers, is_traced, namespace, to_device
from jatom.batch.atom import MARGIN, Atom, Atoms, AtomsLike
from jatom.batch.cases import batch_shape
from jatom.batch.runner import Progress
from jatom.batch.states import listed
from jatom.errors import InputError
from jatom.formats.recorder import Recorder
from jatom.models.base import Model
from jatom.observables.result import Result, take
from jatom.observables.solution import Solution
from jatom.scf.layout import Lane, lanes_of, whole_shells
from jatom.species import Species
from jatom.species.configuration import Shell
from jatom.species.settings import Options, Settings
from jatom.verbs.solving import check_keywords, read_arguments, solve_problem, warn_of_differences


class Binding(Result):
    """The energy that removes one electron from each orbital, in the order of `solution.labels`.

    Rosén and Lindgren, Phys. Rev. 176, 114 (1968), Sec. II B. NaN stands where `status` gives a
    cause. A batch adds its axes in front, and `binding[i]` takes one case out.

    >>> from jatom import HartreeFock
    >>> result = binding("He", HartreeFock())
    >>> round(float(result.relaxed[0]), 5)  # from -2.86168 to the -2 of He+
    0.86168

    Attributes:
        solution: The atoms themselves, with their eigenvalues.
        frozen: Method A: the change of `energy_hf` with the other orbitals frozen.
        relaxed: Method B: the same with the ion solved anew (ΔSCF).
        error: The estimated error of `relaxed`: the sum of the atom's and the ion's.
        ions: The ions that were solved, as one flat batch.
    """

    solution: Solution
    frozen: Array
    relaxed: Array
    error: Array
    ions: Solution
    _ion: Array  # for each orbital, its row of `ions`, or one of the codes below

    @property
    def status(self) -> np.ndarray:
        """For each orbital `converged`, or why it has no `relaxed`; empty past an atom's last."""
        causes = np.array([*self.ions.status, "converged", "less than one electron", ""], object)
        own, ion = np.asarray(self.solution.status, object)[..., None], np.asarray(self._ion)
        return np.where((own == "converged") | (ion == _NO_ORBITAL), causes[ion], own)

    def __getitem__(self, index: Index) -> "Binding":
        solution, ions, shape = self.solution[index], self.ions, np.shape(self.solution.converged)
        own, count = (self.frozen, self.relaxed, self.error, self._ion), solution.bound.shape[-1]
        own = jax.tree.map(lambda x: namespace(x).asarray(x)[..., :count], own)
        *energies, rows = take(own, shape, index)
        if not is_traced(rows):  # keep only the ions of these atoms
            rows = np.asarray(rows)
            kept = np.unique(rows[rows >= 0])
            ions = ions[kept if len(kept) else [0]]
            rows = to_device(np.where(rows >= 0, np.searchsorted(kept, rows), rows))
        return Binding(solution, *energies, ions, rows)  # type: ignore[call-arg]

    def _record(self) -> Recorder:
        out = self.solution._record("binding")
        out.add("frozen", self.frozen, "ha", "orbital")
        out.add("relaxed", self.relaxed, "ha", "orbital")
        out.add("relaxed_error", self.error, "ha", "orbital")
        out.add("hole_status", self.status, "", "orbital")

        status, labels = out.report["status"].astype(object), out.report["orbital"]
        failed = ~np.isin(out.report["hole_status"], ["converged", "less than one electron", ""])
        for case in np.flatnonzero(failed.any(axis=1) & out.report["converged"]):
            hole = np.argmax(failed[case])
            status[case] = f"with a {labels[hole]} hole, {out.report['hole_status'][case, hole]}"
        out.set_status(status.reshape(out.shape))
        return out

    def _summary(self) -> str:
        return f"{self.solution!r}, ions={self.ions!r}"


_BARE, _TOO_FEW, _NO_ORBITAL = -3, -2, -1


def binding(
    atoms: AtomsLike,
    model: Model | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Binding:
    """Return the energy that removes an electron from each orbital, both frozen and relaxed.

    Each is the `energy_hf` of the ion less that of the atom. For `frozen` the ion keeps the atom's
    orbitals, and for `relaxed` it is solved anew (ΔSCF). These are methods A and B of Rosén and
    Lindgren, Phys. Rev. 176, 114 (1968). Both are differentiable.

    Where the two j levels of an open shell share its electrons, they also share a hole, and so get
    the same `relaxed` energy.

    >>> result = binding("Ne")
    >>> bool(result.frozen[0] > result.relaxed[0] > -result.solution.eigenvalues[0])
    True

    Args:
        atoms: As for `solve`.
        model: The model; `XAlpha()` by default.
        progress: Called with the number of ions done and their total.
        **options: As for `solve`.

    Returns:
        A `Binding`, with one energy of each kind for every orbital.
    """
    check_keywords(binding, options, model)
    atoms, problem, settings = read_arguments(atoms, model, options)
    if named := [x for x in listed(atoms) if x._species.splits_into_terms]:
        raise InputError(
            f"binding of the term {named[0].term} of {named[0].name} is not supported: a hole "
            "leaves several terms. Name the ion's, and use transition"
        )
    solution, shape = solve_problem(atoms, problem, settings), batch_shape(atoms, problem)
    members = np.fromiter(listed(atoms), object)

    ions: list[Atom] = []
    parents: list[int] = []
    codes = np.full((math.prod(shape), solution.eigenvalues.shape[-1]), _NO_ORBITAL)
    for case, atom in enumerate(np.broadcast_to(members, shape or (1,)).flat):
        for lane, ion in enumerate(_holes(atom, settings)):
            codes[case, lane] = ion if isinstance(ion, int) else len(ions)
            if isinstance(ion, Atom):
                ions.append(ion)
                parents.append(case)
    rows = codes.reshape(solution.eigenvalues.shape)
    if is_traced(ions):  # only now can it be known which holes were too deep
        lowest = jnp.array([*(jnp.min(ion.occupations) for ion in ions), 0.0, 0.0, 0.0])
        rows = jnp.where(lowest[rows] < -MARGIN, _TOO_FEW, rows)  # type: ignore[assignment]
        ions = [ion.replace(occupations=jnp.maximum(ion.occupations, -MARGIN)) for ion in ions]
    warn_of_differences([*members, *ions], problem, settings)
    if not ions:
        ions, parents = [members[0]], [0]

    xp, owners = namespace(problem.scalars), np.array(parents)
    values = {k: xp.broadcast_to(x, shape).ravel()[owners] for k, x in problem.scalars.items()}
    shared = replace(settings, open_shells="shared")  # each ion names its j levels
    solved = solve_problem(Atoms(tuple(ions)), problem.replace(values), shared, progress)

    xp = namespace(solution, solved)

    def of_ions(values: Array) -> Numbers:
        return xp.concatenate([xp.asarray(values), np.array([0.0, np.nan, np.nan])])[rows]

    relaxed = of_ions(solved.energy_hf) - xp.asarray(solution.energy_hf)[..., None]
    error = of_ions(solved.error) + xp.asarray(solution.error)[..., None]
    frozen = xp.where(rows == _TOO_FEW, np.nan, -xp.asarray(solution.one_electron_energies))
    return Binding(solution, *to_device((frozen, relaxed, error)), solved, to_device(rows))  # type: ignore[call-arg, arg-type]


def _holes(atom: Atom, settings: Settings) -> list[Atom | int]:
    """Return for each orbital the ion with a hole in it, or a code for why there is none."""
    species, lanes = atom._planned, lanes_of(atom._planned, settings)
    # Shells are split into their j levels, but for open ones that stay shared.
    parts: dict[Shell, tuple[int, float, float]] = {}
    homes = {}
    for lane in whole_shells(species, settings):
        whole = species.shells[lane.source]
        shared = 0 < lane.share < 1 and species.occupations[lane.source] < whole.capacity
        homes[lane.shell] = home = whole if shared else lane.shell
        parts[home] = (lane.source, 1.0, 0.0) if shared else lane[1:4]
    source, share, offset = map(np.array, zip(*parts.values(), strict=True))
    nominal = np.round(offset + share * np.array(species.occupations)[source], 12)
    change = atom.occupations - np.array(species.occupations)

    def ion(hole: Lane) -> Atom | int:
        planned = nominal - np.array([shell == homes[hole.shell] for shell in parts])
        left = planned + share * change[source]
        if not is_traced(left):
            if left.min() < (-MARGIN if planned.min() >= 0 else -1e-12):
                return _TOO_FEW
            if np.abs(left).max() < 1e-12:
                return _BARE
        found = Species(species.Z, tuple(parts), tuple(np.maximum(planned, 0).tolist()))
        if settings.splits(found):
            found, left = _determinant(found, lanes, hole), left[planned > 0]
        return Atom(found).replace(Z=atom.Z, occupations=left)  # type: ignore[arg-type]

    return list(map(ion, lanes))


def _determinant(ion: Species, lanes: list[Lane], hole: Lane) -> Species:
    """Return the ion without empty shells, and in the orbitals that the hole leaves occupied."""
    filled = {shell: w for shell, w in zip(ion.shells, ion.occupations, strict=True) if w}
    left = [lane for lane in lanes if lane != hole and lane.m is not None]
    choices = tuple((s, tuple(x.m for x in left if x.shell == s)) for s in filled)
    return Species(ion.Z, tuple(filled), tuple(filled.values())).choosing(choices)  # type: ignore[arg-type]
