"""From one case to its `Solution`."""

import equinox as eqx
import jax
import jax.numpy as jnp

from jatom.observables.energies import energies
from jatom.observables.orbitals import Orbitals
from jatom.observables.solution import Solution
from jatom.radial.flow import quick_tracing
from jatom.scf.error import deepest_dips, of_any_model
from jatom.scf.implicit import frozen
from jatom.scf.problem import Problem
from jatom.scf.schemes import scheme_for
from jatom.scf.solver import Case, self_consistent
from jatom.scf.system import Field


def solve_case(case: Case) -> Solution:
    """Return the solution of one atom with one set of parameters."""
    return with_error(solve_from(case, None), case.problem)


@quick_tracing()
def with_error(solution: Solution, problem: Problem) -> Solution:
    """Return the solution with the estimate of its `error` filled in."""
    o = solution._orbitals
    errors = o.diagnosis.errors
    system, model, field = frozen((o.system, problem.model, o.field))
    more = of_any_model(system, field) + scheme_for(model).mesh_error(system, field)
    errors = errors._replace(mesh=errors.mesh + more)
    error = jnp.where(o.diagnosis.ok, sum(errors), jnp.nan)
    diagnosis = o.diagnosis._replace(errors=errors, dips=deepest_dips(system, field))
    return eqx.tree_at(lambda s: (s.error, s._orbitals.diagnosis), solution, (error, diagnosis))


def solve_from(case: Case, start: Field | None) -> Solution:
    """Return the solution from the initial guess `start`, or the usual one, without `error`."""
    result = self_consistent(case, start)
    common = result.scheme.is_common
    o = Orbitals(
        result.system, result.field, result.small, result.diagnosis, result.nan_if_failed, common
    )
    totals, one_electron = energies(result, case.terms)
    return Solution(
        **jax.tree.map(o.whole, totals._asdict()),
        error=jnp.full((), jnp.nan, float),
        eigenvalues=o.each(result.field.levels.energy),
        core_energies=o.each(result.core),
        one_electron_energies=o.each(one_electron),
        converged=o.diagnosis.ok,
        parameters=case.problem.scalars,
        _orbitals=o,
    )
