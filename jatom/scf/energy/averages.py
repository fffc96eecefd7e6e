"""The coefficients of the two ways in which a spherical atom averages over its open shells."""

import jax.numpy as jnp
from jax import Array

from jatom.radial.mesh import selector
from jatom.scf.energy.integrals import of_both
from jatom.scf.energy.repulsion import Repulsion, Rows
from jatom.scf.system import ExchangeIntegrals, System


def configuration_average(system: System, integrals: ExchangeIntegrals) -> Repulsion:
    """Return the repulsion averaged over all states of the configuration.

    This is Cowan's Eqs. 3 and 4, and Rosén and Lindgren's Eq. 24 for jj shells. An electron in a
    shell of w electrons and g places meets w - 1 others there, in g - 1 places. They are counted as
    (w - 1) g / (g - 1) in all g, since exchange cancels its own place. Where two j levels share a
    shell, this is the true average over their jj configurations.
    """
    w, g = system.occupations / system.share, system.capacity / system.share
    own = jnp.where((w > 0) & (g > 1), (w - 1) * g / jnp.maximum(g - 1, 1), 0.0) * system.share
    met = jnp.where(system.shell[:, None] == system.shell, own, system.occupations)
    first, second = (selector(len(w), lanes) for lanes in integrals[:2])
    by_a, by_b = (jnp.sum(x * (met @ y), axis=0) for x, y in [(first, second), (second, first)])
    return Repulsion(met, Rows(integrals, -integrals.angular * by_a, -integrals.angular * by_b))


def spherical_exchange(system: System, integrals: ExchangeIntegrals, share: Array | float) -> Rows:
    """Return a share of the exchange of electrons that are spread evenly over their shells."""
    [w_a], [w_b] = of_both(integrals, -share * system.occupations[None])
    return Rows(integrals, integrals.angular * w_b, integrals.angular * w_a)
