"""From a system and a model to differentiable, self-consistent orbitals."""

from typing import NamedTuple

import jax
from jax import Array
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import PyTree

from jatom.models.base import Model
from jatom.radial.mesh import PerLane
from jatom.scf import fock, local
from jatom.scf.implicit import frozen, shield, void_unless
from jatom.scf.local import Field
from jatom.scf.status import Verdict, judge
from jatom.scf.system import Control, ExchangeTerms, System


class Case(NamedTuple):
    """All that one solution depends on."""

    system: System
    terms: ExchangeTerms
    model: Model
    control: Control


class Converged(NamedTuple):
    """The end of a self-consistent calculation, be it a success or not."""

    system: System
    model: Model
    field: Field  # of a nonlocal model, `screening` is what `fock.screening` says
    core: PerLane  # I = ⟨kinetic + nuclear⟩
    verdict: Verdict
    void: Array  # to be added to results: 0 if the case converged, and else NaN


KEEP_CONVERGED = jax.checkpoint_policies.save_only_these_names("converged")
"""A policy for `jax.checkpoint`: keep what was iterated for, and compute the rest again."""


def _keep(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: checkpoint_name(x, "converged"), tree)


def self_consistent(case: Case, start: Field | None = None) -> Converged:
    """Iterate with derivatives off, then attach those of the converged point."""
    system, terms, model, control = frozen(case)
    is_nonlocal = model._is_nonlocal()
    if is_nonlocal:
        problem = fock.Problem(system, terms, model, fock.guide(system, model, control))
        levels, ending = _keep(fock.converge(problem, frozen(start), control))
    else:
        start = local.first_guess(system, model) if start is None else frozen(start)
        field, ending = _keep(local.converge(system, model, start, control))
        levels = field.levels
    verdict = _keep(judge(system, levels, ending, control))

    inputs = case.system.Z, case.system.occupations, case.model
    void = void_unless(verdict.ok, inputs)
    Z, occupations, model = shield(verdict.ok, inputs)
    system = system.replace(Z, occupations)
    control = control.only_if(verdict.ok)

    if is_nonlocal:
        levels = fock.linearise(problem._replace(system=system, model=model), levels.P, control)
        field = Field(fock.screening(system, model, levels), levels)
        core = system.mesh.integrate(levels.P * fock.core_operator(system, levels.P))
    else:
        field = local.linearise(system, model, field, control)
        density = system.channels().density(system.potential(field.screening), *field.levels)
        core = field.levels.energy - system.mesh.integrate(
            system.on_lanes(field.screening) * density
        )
    return Converged(system, model, field, core, verdict, void)
