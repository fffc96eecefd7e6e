"""`assess`."""

import json
from collections.abc import Iterable
from dataclasses import replace

import equinox as eqx
import numpy as np

from jatom.arrays import is_traced
from jatom.assessment.conditions import ConditionResult, check_conditions
from jatom.assessment.errors import ACCURACY, Arrays, Treatment, covered
from jatom.assessment.references import BESIDE, FURTHER, all_errors, references
from jatom.backend.transformed import is_staging
from jatom.batch.atom import AtomsLike
from jatom.batch.cases import arrange, batch_shape
from jatom.batch.runner import Progress
from jatom.batch.states import listed
from jatom.criteria.conditions import CONDITIONS
from jatom.errors import InputError
from jatom.fits.parameters import as_vector
from jatom.formats.assessment import MEASURES, as_text, assessment_tables
from jatom.formats.notebook import html
from jatom.formats.recorder import Recorder
from jatom.formats.report import Report
from jatom.models.base import Model
from jatom.models.draws import count_draws, drawn
from jatom.observables.result import Origin, Result
from jatom.observables.solution import Solution
from jatom.observables.solving import solve_from
from jatom.scf.nonspherical.scheme import check_has_energy
from jatom.scf.problem import Problem
from jatom.species import Species
from jatom.species.measured import assessed_numbers, cation_of, chosen_measures, note_on_averages
from jatom.species.settings import Options, Settings
from jatom.tracing.own import unedited
from jatom.verbs.polarisability import with_response
from jatom.verbs.solving import read_arguments

_OF_ENERGIES = "total", "ionisation", "affinity", "excitation", "self_interaction", "curvature"


class Assessment(Result):
    """The result of `assess`. `print` shows its tables, and `save` and `plot` take it.

    Attributes:
        errors: For each measure, the model's error on each atom that has one. It is in hartree,
            but for `density`, which is a share of the electrons, and the relative `polarisability`.
        spread: Of an ensemble, the standard deviation of each of those over its draws. All else is
            that of its mean parameters.
        summary: For each measure, the mean absolute error of `model`, `LDA`, `PBE` and `r2SCAN`.
        conditions: For each exact condition, whether it `holds`, the `share_failing` of the
            points, and the `worst` point with its `violation`.
        left_out: The measures and conditions that do not apply, each with the reason.
        unbound: The anions that the model does not bind, each with its status. Those affinities
            are on Hartree-Fock orbitals.
        relativity: What it adds to each atom's `excitation`, in hartree.
        status: `converged` for each atom, or which of its states failed, and why.
    """

    errors: dict[str, dict[str, float]]
    spread: dict[str, dict[str, float]]
    summary: dict[str, dict[str, float]]
    conditions: dict[str, ConditionResult]
    left_out: dict[str, str]
    unbound: dict[str, str]
    relativity: dict[str, float]
    status: np.ndarray
    _report: Report = eqx.field(static=True)

    @property
    def converged(self) -> np.ndarray:
        """Whether all the states of each atom converged."""
        return self.status == "converged"

    @property
    def _solution(self) -> None:
        raise InputError("an assessment keeps no orbitals, so it has nothing further to show")

    def _record(self) -> Recorder:
        out = Recorder({}, self.status.shape)
        out.report = Report(dict(self._report.attrs), dict(self._report.variables))
        return out

    def _repr_html_(self) -> str:
        return html("Assessment", self._report, assessment_tables)

    def __str__(self) -> str:
        return as_text(self._report)


@unedited()
def assess(
    model: Model,
    *,
    atoms: AtomsLike = "H-Kr",
    measures: str | Iterable[str] | None = None,
    spherical: bool = False,
    orbitals: Model | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """Report a model's errors on atoms, and test it against the exact conditions.

    Its errors stand beside those of LDA, PBE and r²SCAN, which are computed at the first call and
    then come from the cache. The atoms are non-relativistic, unrestricted determinants. A model
    that cannot be solved so gets spherical atoms and a note. Most conditions are those of Pederson
    and Burke, arXiv:2303.01766.

    >>> report = assess(XAlpha(), atoms="H,He")  # doctest: +SKIP
    >>> report.conditions["uniform-gas"]["holds"]  # doctest: +SKIP
    False

    Args:
        model: Any model, with one value of each parameter, or the `ensemble` of a fit.
        atoms: The neutral atoms to try.
        measures: Some of `total`, `ionisation`, `affinity`, `excitation`, `polarisability`,
            `density`, `eigenvalue`, `self_interaction` and `curvature`; by default all.
        spherical: Spread each open shell evenly. That is quicker, but unfair to meta-GGAs and
            hybrids.
        orbitals: Another model, on whose orbitals this one is evaluated.
        progress: Called with the number of states that are solved, and their total.

    Returns:
        An `Assessment`, which `print` shows as tables.
    """
    options: Options = {"accuracy": ACCURACY, "orbitals": orbitals}
    chosen, ensemble, settings = read_arguments(atoms, model, options, takes_draws=True)
    problem = drawn(ensemble, None)
    Settings.of(spherical=spherical)  # which checks it
    if is_traced(problem, chosen) or is_staging():
        raise InputError("assess under jit, vmap or grad is not supported: use fit's criteria")
    if batch_shape(listed(chosen)[0], problem):
        raise InputError("assess takes one value of each parameter, not arrays of them")
    species = list(dict.fromkeys(atom._present for atom in listed(chosen)))
    numbers, model = assessed_numbers(species), problem.model
    refusal = "" if spherical else _why_spherical(problem.solver)
    how = Treatment(
        spin=True, spherical=bool(spherical or refusal), measures=chosen_measures(measures)
    )
    how = how._replace(spin=not how.spherical or _has_spin_form(problem))
    reasons = _why_left_out(problem, numbers, how)
    left_out = {name: reasons[name] for name in how.measures if name in reasons}
    how = how.only(*(name for name in how.measures if name not in left_out))
    if not how.measures:
        raise InputError(f"no measure is left to assess: {'; '.join({*left_out.values()})}")
    own = all_errors(problem, numbers, how, progress)
    conditions, reasons = check_conditions(model)
    columns = [own, *(beside := references(numbers, how, progress))]

    origin = Origin.of(problem, replace(settings, spin=how.spin, spherical=how.spherical))
    names = [each.name for each in species]
    labels = names, numbers, numbers, [each.config for each in species]
    blank = np.empty((len(names), 0), object)
    out = origin.new_record("assess", problem.variables, labels, blank, columns[0]["status"])
    out.add("error", columns[0]["error"], "ha")
    for name, value in problem.scalars.items():
        out.add_common(name, value)
    for name, leaves in problem.arrays.items():
        out.add_common(name, as_vector(leaves), "", f"{name}_entry")
    report, left_out = out.report, left_out | reasons
    del report.variables["orbital"]
    _add_errors(report, measures := how.measures, columns)
    if count := count_draws(ensemble):
        draws = [all_errors(drawn(ensemble, i), numbers, how, progress) for i in range(count)]
        for name in measures:
            spread = np.std([errors[name] for errors in draws], axis=0, ddof=count > 1)
            report.add(f"spread_{name}", ["atom"], spread, MEASURES[name].units)

    def by_atom(values: np.ndarray) -> dict[str, float]:
        return {k: x for k, x in zip(names, values.tolist(), strict=True) if x == x}

    shares = [conditions[x]["share_failing"] if x in conditions else np.nan for x in CONDITIONS]
    report.add_coord("condition", "condition", list(CONDITIONS))
    table = np.column_stack([shares, *(each["conditions"] for each in beside)])
    report.add("share_failing", ["condition", "functional"], table)
    report.attrs |= {"conditions": json.dumps(conditions), "left_out": json.dumps(left_out)}
    if note := _note(species, problem, how, refusal):
        report.attrs["note"] = note

    functionals = report["functional"].tolist()
    return Assessment(
        errors={name: by_atom(columns[0][name]) for name in measures},
        spread={name: by_atom(report[f"spread_{name}"]) for name in measures if count},
        summary={
            name: dict(zip(functionals, report[f"mean_{name}"].tolist(), strict=True))
            for name in measures
        },
        conditions=conditions,
        left_out=left_out,
        unbound={f"{k}-": str(x) for k, x in zip(names, own.get("anion", ()), strict=False) if x},
        relativity=by_atom(own["relativity"]) if "relativity" in own else {},
        status=columns[0]["status"],
        _report=report,
    )


def _add_errors(report: Report, measures: Iterable[str], columns: list[Arrays]) -> None:
    """Add each measure, and its mean size over the atoms for which all four have a value."""
    report.add_coord("functional", "functional", ["model", *BESIDE])
    dims = ["atom", "functional"]
    report.add("functional_status", dims, np.column_stack([each["status"] for each in columns]))
    if "anion" in columns[0]:
        report.add("anion_status", dims, np.column_stack([each["anion"] for each in columns]))
    if "relativity" in columns[0]:
        report.add("relativity_in_excitation", ["atom"], columns[0]["relativity"], "ha")
    for name in measures:
        errors, unit = np.column_stack([each[name] for each in columns]), MEASURES[name].units
        common = errors[np.isfinite(errors).all(axis=1)]
        mean = abs(common).mean(axis=0) if len(common) else np.full(len(columns), np.nan)
        report.add(f"error_{name}", dims, errors, unit)
        report.add(f"mean_{name}", ["functional"], mean, unit)


def _why_spherical(model: Model) -> str:
    """Return the reason why a model cannot be solved as a determinant, if there is one."""
    try:
        check_has_energy(model)
    except InputError as error:
        return str(error)
    return ""


def _has_spin_form(problem: Problem) -> bool:
    try:
        _shape_of_solution(problem, spin=True)
    except InputError:  # any other fault is raised again without spin
        return False
    return True


def _shape_of_solution(problem: Problem, spin: bool) -> Solution:
    cases = arrange(*read_arguments("H", problem, {"spin": spin}))
    group = cases.groups[0]
    scalars = {name: x[0] for name, x in group.scalars.items()}
    return eqx.filter_eval_shape(lambda: solve_from(group.case(cases.template, 0, scalars), None))


def _why_left_out(problem: Problem, numbers: tuple[int, ...], how: Treatment) -> dict[str, str]:
    """Return the reason against each measure that does not apply."""
    has = covered(numbers)
    has |= {name: any(x.covers(Z, how) for Z in numbers) for name, x in FURTHER.items()}
    found = {name: "none of these atoms has it" for name in has if not has[name]}
    if how.spherical and _shape_of_solution(problem, how.spin).energy_functional is None:
        found |= dict.fromkeys(_OF_ENERGIES, "the model has no energy")
    try:
        with_response(problem, Settings(spin=how.spin), None)
    except InputError as error:
        found["polarisability"] = str(error)
    return found


def _note(atoms: list[Species], problem: Problem, how: Treatment, refusal: str) -> str:
    if not how.spherical:
        return ""
    ions = filter(None, map(cation_of, atoms)) if "ionisation" in how.measures else ()
    notes = [note_on_averages([*atoms, *ions], how.spin)]
    notes += [f"all four are solved as spherical atoms, since {refusal}"] if refusal else []
    if not how.spin:
        notes.append("the model has no spin form, so all four are solved without spin")
    if "polarisability" in how.measures:
        kernel = with_response(problem, Settings(spin=how.spin), None).response
        notes += [f"the model's polarisabilities have the kernel {kernel}"] * (kernel != "own")
    return "; ".join(filter(None, notes))
