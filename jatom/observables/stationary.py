"""The derivative of a stationary energy, which needs no response of the orbitals.

By the Hellmann-Feynman theorem it is that at fixed orbitals. The rule below is itself a function of
the true orbitals, so higher derivatives are exact too.
"""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jatom.observables.energies import Totals, energies
from jatom.observables.orbitals import Orbitals
from jatom.observables.solution import Solution
from jatom.scf.implicit import frozen
from jatom.scf.primitive import with_derivative
from jatom.scf.schemes import Scheme
from jatom.scf.solver import Case, Converged, scheme_of
from jatom.scf.system import ExchangeIntegrals, System


def without_response(
    totals: Totals, result: Converged, o: Orbitals, integrals: ExchangeIntegrals
) -> Totals:
    """Return the totals with that rule for the model's own energy, if it is stationary."""
    if totals.energy_functional is None or not is_stationary(result.system, result.scheme):
        return totals
    energy = with_derivative(frozen(totals.energy_functional), (result, o, integrals), _tangent)
    found = totals._replace(energy_functional=energy)
    return found._replace(energy_hf=energy) if result.scheme.knows_terms else found


def is_stationary(system: System, scheme: Scheme) -> bool:
    """Return whether the rule holds. A wall moves the mesh, and with it what fixed orbitals are."""
    return system.wall is None and scheme.is_stationary(system)


def with_first_derivative(solution: Solution, case: Case) -> Solution:
    """Return a solution of the case, found without derivatives, with that of its own energy alone.

    This is far quicker to trace than a solution that has them all, but higher ones would be wrong.
    """
    o, system = solution._orbitals, case.problem.surround(case.system)
    scheme, core = scheme_of(system, case.problem.model), jnp.zeros_like(system.n)
    result = Converged(system, scheme, o.field, o.small, core, o.admixtures, o.diagnosis, core[0])
    assert solution.energy_functional is not None
    energy = with_derivative(solution.energy_functional, (result, o, case.integrals), _tangent)
    return replace(solution, energy_functional=energy)


def _tangent(value: Array, given: tuple, push: Callable) -> Array:
    fixed, o, integrals = given

    def at_fixed_orbitals(varied: tuple) -> Array:
        system, scheme = varied[0].system, varied[0].scheme
        change = system.bare_potential() - fixed.system.bare_potential()
        power = 2 * fixed.system.channels().power - (system.nucleus == "point")
        core = fixed.core + system.mesh.integrate_from_origin(change * o.densities, power)
        # The whole potential stays, since small components and Laplacians are made from it.
        field = fixed.field._replace(screening=fixed.field.screening - change)
        result = fixed._replace(system=system, scheme=scheme, field=field, core=core)
        return energies(result, o, integrals)[0].energy_functional  # type: ignore[return-value]

    return push(at_fixed_orbitals)
