"""The two total energies, with their parts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jatom.models.hartree_fock import HartreeFock
from jatom.models.own import afresh
from jatom.radial.mesh import PerLane, Scalar
from jatom.scf.local import densities
from jatom.scf.pairs import partners, repulsion
from jatom.scf.solver import Converged
from jatom.scf.system import ExchangeTerms


class Totals(NamedTuple):
    energy_hf: Scalar
    energy_functional: Scalar | None
    energy_kinetic: Scalar
    energy_nuclear: Scalar
    energy_hartree: Scalar
    energy_exchange: Scalar
    energy_xc: Scalar | None
    virial_ratio: Scalar


def energies(result: Converged, terms: ExchangeTerms) -> tuple[Totals, PerLane]:
    """The totals, and each orbital's one-electron energy in the Hartree-Fock expression."""
    system, model, (screening, levels), core = result[:4]
    mesh, w, channels = system.mesh, system.occupations, system.channels()
    nuclear_potential = system.nuclear_potential()
    V = system.potential(screening)

    Q = channels.small(V, *levels) / system.c if system.dirac else None
    direct, exchange = repulsion(system, terms, levels.P, Q)
    pairs = jnp.sum(partners(system) * (direct + exchange), axis=1)
    total_core, total_pairs = jnp.sum(w * core), jnp.sum(w * pairs) / 2
    hartree = jnp.sum(w[:, None] * direct * w) / 2

    attraction = nuclear_potential * channels.density(V, *levels)
    power = 2 * channels.power - (system.nucleus == "point")
    nuclear = jnp.sum(w * mesh.integrate_from_origin(attraction, power))
    kinetic = total_core - nuclear
    # The virial theorem speaks of ⟨c α·p⟩, which is twice the kinetic energy as c → ∞.
    rest = kinetic if Q is None else 2 * system.c**2 * jnp.sum(w * mesh.integrate(Q**2))

    xc: Scalar | None = total_pairs - hartree
    if not isinstance(model, HartreeFock):
        each = densities(system, channels, V, levels)
        with afresh(model):
            xc = model.energy(*each) if len(each) == 1 else model._spin_energy(*each)
        if xc is not None:
            xc = mesh.integrate(4 * np.pi * mesh.r**2 * xc[:, None])[0]
        if xc is not None and (share := model._exact_share()) is not None:
            xc += share * jnp.sum(w[:, None] * exchange * w) / 2
    totals = Totals(
        energy_hf=total_core + total_pairs,
        energy_functional=None if xc is None else total_core + hartree + xc,
        energy_kinetic=kinetic,
        energy_nuclear=nuclear,
        energy_hartree=hartree,
        energy_exchange=total_pairs - hartree,
        energy_xc=xc,
        virial_ratio=-2 * (nuclear + total_pairs) / (kinetic + rest),
    )
    return totals, core + pairs
