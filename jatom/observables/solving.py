"""From one case to its `Solution`."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp

from jatom.models.base import Model
from jatom.observables.energies import energies
from jatom.observables.fixed import evaluated
from jatom.observables.orbitals import Orbitals
from jatom.observables.response import respond
from jatom.observables.solution import Solution
from jatom.observables.stationary import without_response
from jatom.radial.flow import quick_tracing
from jatom.scf.error import deepest_dips, of_any_model
from jatom.scf.implicit import frozen
from jatom.scf.nonspherical.scheme import non_spherical_scheme
from jatom.scf.problem import Problem
from jatom.scf.schemes import scheme_for
from jatom.scf.schemes.generalised import GeneralisedKohnSham
from jatom.scf.solver import Case, self_consistent
from jatom.scf.status import Errors
from jatom.scf.system import Field


def solve_case(case: Case) -> Solution:
    """Return the solution of one atom with one set of parameters."""
    return with_error(solve_from(case, None), case.problem)


@quick_tracing()
def with_error(solution: Solution, problem: Problem) -> Solution:
    """Return the solution with the estimate of its `error` filled in."""
    o = solution._orbitals
    system, problem, field = frozen((o.system, problem, o.field))
    own = errors_of_model(o, problem.solver, is_solver=True)
    if problem.orbitals is not None and not scheme_for(problem.model).knows_terms:
        own = own.plus(errors_of_model(o, problem.model, is_solver=False))
    errors = o.diagnosis.errors.plus(of_any_model(system, problem, field), own)
    totals = [x for x in (solution.energy_hf, solution.energy_functional) if x is not None]
    diagnosis = o.diagnosis._replace(
        errors=errors,
        error=jnp.where(o.diagnosis.ok, errors.total, jnp.nan),
        totals=jnp.stack(frozen(totals)),
        dips=deepest_dips(system, field),
    )
    return eqx.tree_at(lambda s: s._orbitals.diagnosis, solution, diagnosis)


def errors_of_model(o: Orbitals, model: Model, is_solver: bool) -> Errors:
    """Return the errors from what a model does between the points of the grid."""
    o = frozen(o)
    if o.system.waves:
        return non_spherical_scheme(model).errors(o.system, o.field, o.waves)
    scheme = scheme_for(model) if is_solver else GeneralisedKohnSham(model)
    return scheme.mesh_error(o.system, o.field)


def solve_from(case: Case, start: Field | None, uses_energy: bool = True) -> Solution:
    """Return the solution from the initial guess `start`, or the usual one, without `error`.

    Unless the caller `uses_energy` of the model's own, its quick derivative is not traced.
    """
    if case.problem.orbitals is not None:
        return evaluated(solve_from(case._replace(problem=case.problem.of_orbitals), start), case)
    result = self_consistent(case, start)
    system, scheme, field, small, _, admixtures, *outcome = result
    if system.angular and not system.waves:  # so that it fits into one batch with the others
        admixtures = jnp.zeros((len(system.mesh.r), 0, len(system.n)))
    table = system.response
    if system.term or table:
        system = dataclasses.replace(system, term=None, response=None)
    o = Orbitals(system, field, small, *outcome, scheme.is_common, admixtures)  # type: ignore[call-arg, arg-type]
    response = None
    if table:
        response, o = respond(o, scheme.model, table, case.control)
    totals, one_electron = energies(result, o, case.integrals)
    if uses_energy or scheme.knows_terms:
        totals = without_response(totals, result, o, case.integrals)
    return Solution(
        **jax.tree.map(o.whole, totals._asdict()),
        eigenvalues=o.each(result.field.levels.energy),
        core_energies=o.each(result.core),
        one_electron_energies=o.each(one_electron),
        converged=o.diagnosis.ok,
        parameters=case.problem.scalars,
        _orbitals=o,
        _response=response,
    )
