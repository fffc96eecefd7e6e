"""Functionals in Libxc's variables: the protocol, and the potentials that follow from it."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jatom.models.base import Model, Pair, Triple
from jatom.models.density import Density
from jatom.models.fields import scalar_parameters, with_parameters
from jatom.models.own import afresh, is_own

_READ: dict[type, frozenset[str]] = {}


def on_radius(model: Model, rho: Pair, slope: Pair, tau: Pair) -> Array:
    """The energy per unit volume at one radius, where both spins' gradients are radial."""
    return model._at_spin_point(rho, (slope[0] ** 2, slope[0] * slope[1], slope[1] ** 2), tau)


def variables_read(model: Model) -> frozenset[str]:
    """Which of `sigma` and `tau` its energy depends on, as its trace shows."""
    if type(model) in _READ and not is_own(model):
        return _READ[type(model)]

    def energy(sigma: Triple, tau: Pair, rho: Pair, scalars: dict[str, Any]) -> Array:
        return with_parameters(model, scalars)._at_spin_point(rho, sigma, tau)

    x = jax.ShapeDtypeStruct((), float)
    with afresh(model):
        scalars = dict.fromkeys(scalar_parameters(model), x)
        traced = jax.make_jaxpr(energy)((x, x, x), (x, x), (x, x), scalars).jaxpr
    needed = set(map(id, traced.outvars))
    for step in reversed(traced.eqns):
        if not needed.isdisjoint(map(id, step.outvars)):
            needed.update(map(id, step.invars))
    names = zip(["sigma"] * 3 + ["tau"] * 2, traced.invars, strict=False)
    found = frozenset(name for name, variable in names if id(variable) in needed)
    return found if is_own(model) else _READ.setdefault(type(model), found)


class WithSpin(Model):
    """A model whose form with spin is `_at_spin_point`, and not the scaling law of exchange."""

    def _of_each_spin(self, *densities: Density) -> tuple[Pair, Pair, Pair]:
        def halves(name: str, wanted: bool) -> Any:
            return tuple(getattr(d, name) / 2 if wanted else 0 * d.r for d in densities)

        read = variables_read(self)
        return (
            halves("rho", True),
            halves("gradient", "sigma" in read),
            halves("tau", "tau" in read),
        )

    def _spin_energy(self, up: Density, down: Density) -> Array:
        return jax.vmap(lambda *x: on_radius(self, *x))(*self._of_each_spin(up, down))

    def _spin_potentials(self, up: Density, down: Density) -> Pair:
        """∂e/∂ρ - ∇·(∂e/∂∇ρ) of each spin."""
        (rho, slope, tau), r = self._of_each_spin(up, down), up.r

        def partials(rho: Pair, slope: Pair) -> tuple[Pair, Pair]:
            return jax.vmap(jax.grad(lambda *x: on_radius(self, *x), (0, 1)))(rho, slope, tau)

        if "sigma" not in variables_read(self):
            return partials(rho, slope)[0]
        bend = tuple((d.laplacian - 2 * d.gradient / r) / 2 for d in (up, down))
        (local, flux), (_, flux_slope) = jax.jvp(partials, (rho, slope), (slope, bend))
        first, second = map(Density._euler_lagrange, (up, down), local, flux, flux_slope)
        return first, second


class XC(WithSpin):
    """A functional given by its energy density in Libxc's variables. Autodiff does the rest.

    One that reads τ, or has a field `exact_exchange` for its share of that, is solved by
    generalised Kohn-Sham.

    >>> class Wigner(XC):
    ...     a: float = 0.049
    ...     def energy_density(self, rho, sigma, tau):
    ...         total = rho[0] + rho[1]
    ...         return -4 * self.a * rho[0] * rho[1] / total / (1 + 0.349 * total ** (-1 / 3))
    """

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        """Per unit volume at one point, from (ρ↑, ρ↓), (σ↑↑, σ↑↓, σ↓↓) and (τ↑, τ↓)."""
        raise NotImplementedError(
            f"{type(self).__name__} must define energy_density(self, rho, sigma, tau)"
        )

    def potential(self, density: Density) -> Array:
        return sum(self._spin_potentials(density, density), jnp.zeros(())) / 2

    def energy(self, density: Density) -> Array:
        return self._spin_energy(density, density)

    def _at_spin_point(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return self.energy_density(rho, sigma, tau)

    def _exact_share(self) -> Any:
        return getattr(self, "exact_exchange", None)

    def _is_nonlocal(self) -> bool:
        return self._exact_share() is not None or "tau" in variables_read(self)


class Exchange(XC):
    """An exchange functional that is written without spin, and gets it by the scaling law.

    >>> class Dirac(Exchange):
    ...     def exchange(self, rho, sigma, tau):
    ...         return -0.738559 * rho ** (4 / 3)
    """

    def exchange(self, rho: Array, sigma: Array, tau: Array) -> Array:
        """Per unit volume at one point of an unpolarised density, from ρ, σ = |∇ρ|² and τ."""
        raise NotImplementedError(
            f"{type(self).__name__} must define exchange(self, rho, sigma, tau)"
        )

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return spin_scaled(self.exchange, rho, sigma, tau)


def spin_scaled(exchange: Any, rho: Pair, sigma: Triple, tau: Pair) -> Array:
    """E[ρ↑, ρ↓] = (E[2ρ↑] + E[2ρ↓])/2."""
    each = zip(rho, sigma[::2], tau, strict=True)
    up, down = (exchange(2 * n, 4 * s, 2 * t) for n, s, t in each)
    return (up + down) / 2


class ExactExchange(XC):
    """A share of Fock's exchange, as a term of a hybrid.

    >>> from jatom import PBE
    >>> (PBE() + ExactExchange(0.25) - 0.25 * PBE(correlation=0)).exact_exchange
    0.25
    """

    exact_exchange: float = 1.0

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return 0 * rho[0]
