"""`polarisability`."""

import warnings
from dataclasses import replace
from typing import Any, Unpack

import equinox as eqx
import numpy as np
from jax import Array

from jatom.arrays import Index, is_traced, namespace, to_device
from jatom.batch.atom import Atom, Atoms, AtomsLike, as_atoms
from jatom.batch.runner import Progress
from jatom.batch.states import listed
from jatom.errors import AccuracyWarning, InputError
from jatom.formats.recorder import Recorder
from jatom.models import evaluation
from jatom.models.base import Model
from jatom.models.draws import drawn
from jatom.observables.result import Result, take
from jatom.observables.solution import Solution
from jatom.scf.nonspherical.scheme import why_no_energy
from jatom.scf.problem import Problem
from jatom.scf.schemes import scheme_for
from jatom.scf.schemes.operator import OperatorScheme
from jatom.species.measured import is_one_term, some
from jatom.species.settings import KERNELS, Options, Settings
from jatom.verbs.solving import check_keywords, pose, read_arguments, solve_problem

_ROUGH = 0.01


class Polarisability(Result):
    """Static dipole polarisabilities, in bohr³. Every number but `error` is differentiable.

    A batch adds its axes in front, and `result[i]` takes one case out.

    Attributes:
        mean: The average over directions.
        anisotropy: α along the atom's axis less α across it. If x, y and z all differ, it is the
            root of ½ Σ (α_i - α_j)², with the sign of the one that is furthest from the mean.
        components: α along x, y and z.
        error: The estimated error of each of those.
        converged: Whether both the atom and its response converged, and that is stable.
        solution: The atom without the field.
        kernel: `own`, `lda` or `uncoupled`: how the potential has followed the density.
    """

    mean: Array
    anisotropy: Array
    components: Array
    error: Array
    converged: Array
    solution: Solution
    kernel: str = eqx.field(static=True)

    @property
    def status(self) -> Any:
        """`converged`, or the cause of failure; in a batch, an array of such texts."""
        return self.solution.status

    def __getitem__(self, index: Index) -> "Polarisability":
        solution = self.solution[index]
        own = {name: x for name, x in vars(self).items() if name not in ("solution", "kernel")}
        return replace(self, solution=solution, **take(own, np.shape(self.converged), index))

    def _record(self) -> Recorder:
        out = self.solution._record("polarisability")
        out.report.attrs["kernel"] = self.kernel
        out.add("polarisability", self.mean, "bohr^3")
        out.add("anisotropy", self.anisotropy, "bohr^3")
        for axis, component in zip(
            "xyz", np.moveaxis(np.asarray(self.components), -1, 0), strict=True
        ):
            out.add(f"polarisability_{axis}", component, "bohr^3")
        out.add("polarisability_error", self.error, "bohr^3")
        return out

    def _summary(self) -> str:
        sizes = f"mean={float(self.mean):.7g}, anisotropy={float(self.anisotropy):.4g}"
        rest = f"error={float(self.error):.0e}, kernel={self.kernel!r}"
        return f"status={self.status!r}, {sizes}, {rest}"


def polarisability(
    atoms: AtomsLike,
    model: Model | None = None,
    *,
    kernel: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Polarisability:
    """Return the static dipole polarisability, which is α in E(F) = E(0) - αF²/2.

    It is the exact linear response at zero field. The function works under JAX's `jit`, `vmap` and
    `grad`, and is also named `polarizability`.

    >>> from jatom import HartreeFock
    >>> round(float(polarisability("H", HartreeFock()).mean), 6)
    4.5

    Args:
        atoms: As for `solve`.
        model: The model; `XAlpha()` by default.
        kernel: How the potential follows the density. `own` is by the model's energy, and the
            default. A model without one takes `lda`, or `uncoupled` if each orbital has a potential
            of its own.
        progress: Called with the number of cases done and their total.
        **options: As for `solve`, but without relativity or `orbitals`. Open shells have `spin`,
            and are not `spherical` if the model has an energy, unless you choose otherwise.

    Returns:
        A `Polarisability`. A case that fails or is unstable has NaN, and its `status` says why.
    """
    check_keywords(polarisability, options, model)
    atoms = as_atoms(atoms)
    options = usual_options(atoms, model, kernel, options) | options
    atoms, problem, settings = read_arguments(atoms, model, options, takes_draws=True)
    settings = with_response(drawn(problem, 0), settings, kernel)
    check_responding(atoms, drawn(problem, 0), settings)
    found = of_solution(solve_problem(atoms, problem, settings, progress))
    if not is_traced(found):
        _warn_if_rough(found)
    return found


polarizability, Polarizability = polarisability, Polarisability


def of_solution(solution: Solution) -> Polarisability:
    assert solution._response and solution.origin
    response, xp = solution._response, namespace(solution)
    found = {
        "mean": response.mean,
        "anisotropy": response.anisotropy,
        "components": response.components,
        "error": xp.multiply(response.per_hartree, solution.error),
        "converged": solution.converged,
    }
    kernel = str(solution.origin.settings.response)
    return Polarisability(**to_device(found), solution=solution, kernel=kernel)


def _warn_if_rough(found: Polarisability) -> None:
    """`accuracy` is an energy, which says little where a level lies close to another."""
    is_rough = np.ravel(found.error) > _ROUGH * np.abs(found.components).max(axis=-1).ravel()
    if is_rough.any():
        warnings.warn(
            f"the polarisability of {some(np.ravel(found.solution.names)[is_rough])} may be off by "
            f"over {_ROUGH:.0%}: see its error, and try a smaller accuracy",
            AccuracyWarning,
            stacklevel=3,
        )


def usual_options(atoms: Atom | Atoms, model: Any, kernel: str | None, given: Options) -> Options:
    """Return the options that make any open shells unrestricted."""
    problem = drawn(model if isinstance(model, Problem) else pose(model), 0)
    relativity = {name: given.get(name, False) for name in ("dirac", "scalar_relativistic")}
    Settings.of(**relativity).check_can_respond()
    if "spherical" in given or given.get("spin") in (False,):
        return {}
    is_closed = all(
        w == 4 * shell.l + 2
        for species in dict.fromkeys(atom._planned for atom in listed(atoms))
        for shell, w in zip(species.shells, species.occupations, strict=True)
    )
    if is_closed and not getattr(given.get("grid"), "l_max", None):
        return {}
    if "spin" in scheme_for(problem.model).refused:
        return {}
    is_determinant = kernel in (None, "own") and not why_no_energy(problem.model)
    return {"spherical": False} if is_determinant else {"spin": True}


def with_response(problem: Problem, settings: Settings, kernel: str | None) -> Settings:
    """Return the settings that ask for a response with this kernel, or with the usual one."""
    settings.check_can_respond()
    if problem.orbitals is not None:
        raise InputError("a polarisability with orbitals is not supported: it needs its own")
    scheme, cause = scheme_for(problem.model), why_no_energy(problem.model, 1 + settings.spin)
    is_local = not isinstance(scheme, OperatorScheme)
    if kernel is None:
        kernel = "own" if not (cause and is_local) else "lda" if scheme.is_common else "uncoupled"
    if kernel not in KERNELS:
        raise InputError(f"kernel = {kernel!r}: choose from {', '.join(KERNELS)}")
    refusal = f"the polarisability of {problem.name} with kernel={kernel!r} is not supported"
    if kernel == "own" and cause:
        raise InputError(f"{refusal}: {cause}")
    if kernel != "own" and not (is_local and settings.spherical):
        raise InputError(f"{refusal}: that needs a local potential, and a spherical atom")
    if kernel == "lda" and not scheme.is_common:
        raise InputError(f"{refusal}: each of its orbitals has a potential of its own")
    return replace(settings, response=kernel)


def check_responding(atoms: Atom | Atoms, problem: Problem, settings: Settings) -> None:
    """Refuse atoms whose energy is not that of single orbitals."""
    is_exact = scheme_for(problem.model).knows_terms or evaluation.is_hybrid(problem.model)
    for species in dict.fromkeys(atom._planned for atom in listed(atoms)):
        refusal = f"the polarisability of {species.name} ({species.config}) is not supported"
        if species.term and species.splits_into_terms:
            raise InputError(f"{refusal} for an LS term: use spherical=False without a term")
        l_max = settings.grid and settings.grid.l_max
        if l_max and settings.splits(species) and l_max <= max(x.l for x in species.shells):
            raise InputError(f"{refusal} with l_max = {l_max}: the field adds one to each l")
        if is_exact and not (settings.splits(species) or is_one_term(species, settings.spin)):
            raise InputError(
                f"{refusal} with exact exchange in a spherical average: it needs whole electrons, "
                "and spherical=False (--non-spherical)"
            )
