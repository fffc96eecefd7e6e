"""The potential of Krieger, Li and Iafrate."""

import jax.numpy as jnp
from jax import lax

from jatom.functionals.orbital.slater_average import Averaged
from jatom.models.shells import OrbitalDependent
from jatom.radial.dense import solve_symmetric
from jatom.radial.equation import Channels
from jatom.radial.levels import Levels
from jatom.radial.mesh import Lanes
from jatom.scf.schemes.base import solves
from jatom.scf.system import ExchangeTerms, System


class KLI(OrbitalDependent):
    """V = Σ w_a P_a² (u_a + ⟨a|V - u_a|a⟩) / Σ w_a P_a², close to the best local potential.

    The occupations w_a and the orbitals' exchange potentials u_a are those of `SlaterAverage`. The
    constant ⟨a|V - u_a|a⟩ is 0 for the highest occupied level of each spin, so V falls off as -1/r.
    Its `energy_functional` is `energy_hf`, which its orbitals make nearly stationary. Krieger, Li
    and Iafrate, Phys. Rev. A 45, 101 (1992).

    >>> round(float(solve("Ne", KLI()).energy_hf), 5)  # Ryabinkin, Kananenka and Staroverov (2013)
    -128.54483
    """


@solves(KLI)
class Shifted(Averaged):
    def screening(
        self, system: System, terms: ExchangeTerms, channels: Channels, V: Lanes, levels: Levels
    ) -> Lanes:
        slater, each, felt, shares, highest = self.average(system, terms, channels, V, levels)
        spins = jnp.stack(system.by_spin(), axis=1) != 0
        is_free = jnp.any(spins & ~highest, axis=1)
        coupling = (spins @ spins.T & is_free[:, None]) * ((each * system.mesh.dr).T @ shares)
        gaps = is_free * system.mesh.integrate(system.on_lanes(slater) * each - felt)
        # Diagonally dominant, even if the highest orbital has left the others, so needs no pivot.
        matrix = (1 + 1e-14) * jnp.eye(len(gaps)) - coupling
        solvers = [lambda _, b, m=m: solve_symmetric(m, b)[0] for m in (matrix, matrix.T)]
        constants = lax.custom_linear_solve(lambda x: matrix @ x, gaps, *solvers)
        return slater + shares @ (constants[:, None] * spins)
