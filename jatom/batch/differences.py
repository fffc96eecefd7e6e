"""Energies that are differences between configurations: `binding` and `transition`."""

from typing import Any, Unpack

import numpy as np
from jax import Array

from jatom.batch.atom import Atom, Atoms, AtomsLike, as_atoms
from jatom.batch.cases import batch_shape, is_traced, namespace
from jatom.batch.runner import Progress
from jatom.batch.solving import solve, to_device
from jatom.display import Result, tally
from jatom.errors import InputError
from jatom.models.base import Model, scalar_parameters, with_parameters
from jatom.models.xalpha import XAlpha
from jatom.observables.solution import Solution
from jatom.scf.layout import lanes_of
from jatom.species import Species
from jatom.species.settings import Options, Settings


class Binding(Result):
    """The energy that removes one electron from each orbital, in the order of `solution.labels`.

    Rosén and Lindgren, Phys. Rev. 176, 114 (1968), Sec. II B. NaN stands where `status` gives a
    cause.

    Attributes:
        solution: The atoms themselves, with their eigenvalues.
        frozen: Method A: the change of `energy_hf` with the other orbitals frozen.
        relaxed: Method B: the same with the ion solved anew (ΔSCF).
        ions: The ions that were solved, as one flat batch.
    """

    solution: Solution
    frozen: Array
    relaxed: Array
    ions: Solution
    _ion: Array  # for each orbital, its row of `ions`, or one of the codes below

    @property
    def status(self) -> np.ndarray:
        """For each orbital `converged`, or why it has no `relaxed`; empty past an atom's last."""
        causes = np.array([*self.ions.status, "converged", "less than one electron", ""], object)
        own, ion = np.asarray(self.solution.status, object)[..., None], np.asarray(self._ion)
        return np.where((own == "converged") | (ion == _NO_ORBITAL), causes[ion], own)

    def _summary(self) -> str:
        return f"{self.solution!r}, ions={self.ions!r}"


_BARE, _TOO_FEW, _NO_ORBITAL = -3, -2, -1


class Transition(Result):
    """An ionisation or excitation energy, final less initial, as in Cowan (1967), Eq. 23.

    Attributes:
        energy_hf: The change of `energy_hf`.
        energy_functional: The change of `energy_functional`, if the model has one.
        energy_relativistic: The change of that correction; zero under the Dirac equation.
        energy_correlation: The change of that correction.
        total: `energy_hf` with both corrections.
        converged: Whether both configurations converged.
    """

    energy_hf: Array
    energy_functional: Array | None
    energy_relativistic: Array
    energy_correlation: Array
    total: Array
    converged: Array
    initial: Solution
    final: Solution

    @property
    def status(self) -> Any:
        """`converged`, or which of the two configurations failed, and why."""

        def describe(initial: str, final: str) -> str:
            if initial != "converged":
                return f"initial state {initial}"
            return final if final == "converged" else f"final state {final}"

        return np.frompyfunc(describe, 2, 1)(self.initial.status, self.final.status)

    def _summary(self) -> str:
        if self.converged.ndim:
            return tally(self.converged)
        return f"status={self.status!r}, total={float(self.total):.8f}"


def binding(
    atoms: AtomsLike,
    model: Model | None = None,
    *,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Binding:
    """Binding energies of every orbital, with all holes solved as one batch. Differentiable.

    A hole in an open shell that its j levels share leaves a shell that they share again, so both
    levels get one `relaxed` energy. The arguments are those of `solve`.

    >>> result = binding("Ne")
    >>> bool(result.frozen[0] > result.relaxed[0] > -result.solution.eigenvalues[0])
    True
    """
    atoms, settings = as_atoms(atoms), Settings(**options)
    model = XAlpha() if model is None else model
    solution, shape = solve(atoms, model, **options), batch_shape(atoms, model)
    members = np.empty(1 if isinstance(atoms, Atom) else len(atoms), object)
    members[:] = [atoms] if isinstance(atoms, Atom) else list(atoms)

    ions: list[Atom] = []
    parents: list[int] = []
    rows = np.full(solution.eigenvalues.shape, _NO_ORBITAL)
    for case, atom in enumerate(np.broadcast_to(members, shape or (1,)).flat):
        for lane, ion in enumerate(_holes(atom, settings)):
            rows.reshape(-1, rows.shape[-1])[case, lane] = (
                ion if isinstance(ion, int) else len(ions)
            )
            if isinstance(ion, Atom):
                ions.append(ion)
                parents.append(case)
    if not ions:
        ions, parents = [members[0]], [0]

    values = {name: getattr(model, name) for name in scalar_parameters(model)}
    xp = namespace(values)
    values = {
        name: xp.broadcast_to(x, shape).ravel()[np.array(parents)] for name, x in values.items()
    }
    if options.get("open_shells") == "lowest-j":
        options["open_shells"] = "shared"  # each ion names its j levels
    solved = solve(Atoms(tuple(ions)), with_parameters(model, values), progress=progress, **options)

    xp = namespace(solution, solved)
    of_ion = xp.concatenate([xp.asarray(solved.energy_hf), np.array([0.0, np.nan, np.nan])])[rows]
    relaxed = of_ion - xp.asarray(solution.energy_hf)[..., None]
    frozen = xp.where(rows == _TOO_FEW, np.nan, -xp.asarray(solution.one_electron_energies))
    return Binding(solution, to_device(frozen), to_device(relaxed), solved, to_device(rows))


def _holes(atom: Atom, settings: Settings) -> list[Atom | int]:
    """For each orbital, the atom with one electron less in it, or why there is none."""
    species, lanes = atom._species, lanes_of(atom._species, settings)
    # Shells are split into their j levels, but for open ones that stay shared.
    parts: dict[Any, tuple[int, float, float]] = {}
    homes = []
    for lane in lanes:
        whole = species.shells[lane.source]
        shared = 0 < lane.share < 1 and species.occupations[lane.source] < whole.capacity
        homes.append(whole if shared else lane.shell)
        parts[homes[-1]] = (lane.source, 1.0, 0.0) if shared else lane[1:]
    source, share, offset = map(np.array, zip(*parts.values(), strict=True))
    nominal = np.round(offset + share * np.array(species.occupations)[source], 12)
    change = atom.occupations - np.array(species.occupations)

    def ion(hole: np.ndarray) -> Atom | int:
        left = nominal - hole
        if left.min() < 0 or not left.any():
            return _TOO_FEW if left.min() < 0 else _BARE
        bare = Atom(Species(species.Z, tuple(parts), tuple(left.tolist())))  # type: ignore[arg-type]
        return bare.replace(Z=atom.Z, occupations=left + share * change[source])

    return [ion(np.array([shell == home for shell in parts])) for home in homes]


def transition(
    initial: AtomsLike, final: AtomsLike, model: Model | None = None, **options: Unpack[Options]
) -> Transition:
    """The energy from one configuration to another, with Cowan's corrections. Differentiable.

    Either side may be a batch; the two broadcast. The other arguments are those of `solve`.

    >>> from jatom import HX
    >>> round(2 * float(transition("Ar", "Ar+", HX()).total), 2)  # Cowan has 1.154 Ry
    1.15
    """
    before, after = solve(initial, model, **options), solve(final, model, **options)
    try:
        Z = np.broadcast_arrays(*([0, 0] if is_traced(before.Z, after.Z) else [before.Z, after.Z]))
        np.broadcast_shapes(before.converged.shape, after.converged.shape)
    except ValueError:
        raise InputError(
            "initial and final must hold equally many atoms, or one of them one"
        ) from None
    if np.any(Z[0] != Z[1]):
        raise InputError("initial and final must be the same elements, in the same order")

    def change(name: str) -> Any:
        start, end = getattr(before, name), getattr(after, name)
        xp = namespace(start, end)
        return None if start is None else xp.asarray(end) - xp.asarray(start)

    energy, correlation = change("energy_hf"), change("energy_correlation")
    relativistic = 0 * energy if options.get("dirac") else change("energy_relativistic")
    fields = {
        "energy_hf": energy,
        "energy_functional": change("energy_functional"),
        "energy_relativistic": relativistic,
        "energy_correlation": correlation,
        "total": energy + relativistic + correlation,
        "converged": namespace(before, after).logical_and(before.converged, after.converged),
    }
    return Transition(initial=before, final=after, **to_device(fields))
