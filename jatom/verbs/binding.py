"""`binding`."""

from typing import Any, Unpack

import numpy as np
from jax import Array

from jatom.batch.atom import Atom, Atoms, AtomsLike
from jatom.batch.cases import batch_shape, namespace
from jatom.batch.runner import Progress
from jatom.formats.recorder import Recorder
from jatom.models.base import Model, scalar_parameters, with_parameters
from jatom.observables.result import Result
from jatom.observables.solution import Solution
from jatom.scf.layout import lanes_of
from jatom.species import Species
from jatom.species.settings import Options, Settings
from jatom.verbs.solving import solve, to_device, understand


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

    def _record(self) -> Recorder:
        out = self.solution._record("binding")
        out.add("frozen", self.frozen, "ha", "orbital")
        out.add("relaxed", self.relaxed, "ha", "orbital")
        out.add("hole_status", self.status, "", "orbital")

        status, labels = out.report["status"].astype(object), out.report["orbital"]
        failed = ~np.isin(out.report["hole_status"], ["converged", "less than one electron", ""])
        for case in np.flatnonzero(failed.any(axis=1) & out.report["converged"]):
            hole = np.argmax(failed[case])
            status[case] = f"with a {labels[hole]} hole, {out.report['hole_status'][case, hole]}"
        out.judge(status.reshape(out.shape))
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
    """Binding energies of every orbital, with all holes solved as one batch. Differentiable.

    A hole in an open shell that its j levels share leaves a shell that they share again, so both
    levels get one `relaxed` energy. The arguments are those of `solve`.

    >>> result = binding("Ne")
    >>> bool(result.frozen[0] > result.relaxed[0] > -result.solution.eigenvalues[0])
    True
    """
    atoms, model, settings = understand(atoms, model, options)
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
