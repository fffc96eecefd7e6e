"""Functionals in Libxc's variables: the protocol, and the potentials that follow from it."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jatom.errors import InputError
from jatom.models.arguments import call_by_name, laplacian_of, undefined, with_laplacian
from jatom.models.base import Model, Pair, Range, Triple
from jatom.models.density import Density
from jatom.models.fields import scalar_parameters, with_parameters
from jatom.models.number import Parameter
from jatom.tracing.once import traced_once
from jatom.tracing.own import in_users_code, remembered


def on_radius(model: Model, rho: Pair, slope: Pair, tau: Pair, *laplacian: Pair) -> Array:
    """Return the energy per unit volume at one radius, where both spins' gradients are radial."""
    tau = with_laplacian(tau, *laplacian) if laplacian else tau
    if slope[0] is slope[1]:  # so that `spin_scaled` can tell an unpolarised density
        return model._at_spin_point(rho, (sigma := slope[0] ** 2, sigma, sigma), tau)
    return model._at_spin_point(rho, (slope[0] ** 2, slope[0] * slope[1], slope[1] ** 2), tau)


def variables_read(model: Model) -> frozenset[str]:
    """Return which of `sigma`, `tau` and `laplacian` the energy depends on, as its trace shows."""
    return remembered(model, _variables_read)


def _variables_read(model: Model) -> frozenset[str]:
    def energy(sigma: Triple, tau: Pair, lapl: Pair, rho: Pair, scalars: dict[str, Array]) -> Array:
        return with_parameters(model, scalars)._at_spin_point(rho, sigma, with_laplacian(tau, lapl))

    x = jax.ShapeDtypeStruct((), float)
    with in_users_code(model):
        scalars = dict.fromkeys(scalar_parameters(model), x)
        traced = jax.make_jaxpr(energy)((x, x, x), (x, x), (x, x), (x, x), scalars).jaxpr
    needed = set(map(id, traced.outvars))
    for step in reversed(traced.eqns):
        if not needed.isdisjoint(map(id, step.outvars)):
            needed.update(map(id, step.invars))
    names = zip(["sigma"] * 3 + ["tau"] * 2 + ["laplacian"] * 2, traced.invars, strict=False)
    return frozenset(name for name, variable in names if id(variable) in needed)


def of_spins(model: Model, *variables: tuple[Array, ...]) -> Array:
    """Return `on_radius`, from variables that have an entry for each spin, or one for both."""
    return on_radius(model, *((x[0], x[-1]) for x in variables))


@traced_once
def _partials(model: Model, rho: Pair, slope: Pair, tau: Pair) -> tuple[Pair, Pair]:
    """Return ∂e/∂ρ and ∂e/∂ρ' of each spin that is given."""

    def energy(*variables: Pair) -> Array:
        return of_spins(model, *variables) * (len(rho) / 2)

    return jax.vmap(jax.grad(energy, (0, 1)))(rho, slope, tau)


@traced_once
def _partials_along_r(model: Model, rho: Pair, slope: Pair, bend: tuple, tau: Pair) -> tuple:
    """Return ∂e/∂ρ and ∂e/∂ρ' of each spin, and their derivatives by r."""
    return jax.jvp(lambda *x: _partials(model, x[0], x[1], tau), (rho, slope), (slope, bend))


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
        return self._energy(up, down)

    def _energy(self, *densities: Density) -> Array:
        return jax.vmap(partial(of_spins, self))(*self._of_each_spin(*densities))

    def _spin_potentials(self, up: Density, down: Density) -> Pair:
        first, second = self._potentials(up, down)
        return first, second

    def _potentials(self, *densities: Density) -> list[Array]:
        """Return ∂e/∂ρ - ∇·(∂e/∂∇ρ) of each spin."""
        rho, slope, tau = self._of_each_spin(*densities)
        if "sigma" not in variables_read(self):
            return list(_partials(self, rho, slope, tau)[0])
        bend = tuple((d.laplacian - 2 * d.gradient / d.r) / 2 for d in densities)
        (local, flux), (_, flux_slope) = _partials_along_r(self, rho, slope, bend, tau)
        return list(map(Density._euler_lagrange, densities, local, flux, flux_slope))


class XC(WithSpin):
    """The base class of a functional that is given by its energy density in Libxc's variables.

    Subclass it, declare the parameters as fields, and define `energy_density`. The potential comes
    from automatic differentiation. A functional that reads τ, or a further argument `laplacian`, is
    solved in the generalised Kohn-Sham scheme. So is a hybrid, which has a field `exact_exchange`
    for its share of Fock's exchange, or the fields `long_range_exchange` and `omega`, or all three.

    >>> class Wigner(XC):
    ...     a: float = 0.049
    ...     def energy_density(self, rho, sigma, tau):
    ...         total = rho[0] + rho[1]
    ...         return -4 * self.a * rho[0] * rho[1] / total / (1 + 0.349 * total ** (-1 / 3))
    """

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        """Return the energy per unit volume at one point.

        The arguments are (ρ↑, ρ↓), (σ↑↑, σ↑↓, σ↓↓) and (τ↑, τ↓), where σ is a product of
        gradients.
        """
        raise undefined(self, "energy_density(self, rho, sigma, tau)")

    def potential(self, density: Density) -> Array:
        return self._potentials(density)[0]

    def energy(self, density: Density) -> Array:
        return self._energy(density)

    def _at_spin_point(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return call_by_name(self.energy_density, laplacian_of(tau), rho=rho, sigma=sigma, tau=tau)

    def _exact_share(self) -> Array | float | None:
        return getattr(self, "exact_exchange", 0.0 if self._long_ranges() else None)

    def _long_ranges(self) -> tuple[Range, ...]:
        if (share := getattr(self, "long_range_exchange", None)) is None:
            return ()
        if (omega := getattr(self, "omega", None)) is None:
            raise InputError(f"{type(self).__name__} has long_range_exchange, and needs omega too")
        return (Range(share, omega),)

    def _is_nonlocal(self) -> bool:
        return self._exact_share() is not None or bool({"tau", "laplacian"} & variables_read(self))


class Exchange(XC):
    """The base class of an exchange functional that is written for a density without spin.

    Subclass it and define `exchange`. Its form with spin follows from the exact scaling law
    E[ρ↑, ρ↓] = (E[2ρ↑] + E[2ρ↓])/2.

    >>> class Dirac(Exchange):
    ...     def exchange(self, rho, sigma, tau):
    ...         return -0.738559 * rho ** (4 / 3)
    >>> round(float(solve("He", Dirac()).energy_functional), 5)  # as the program x2dhf finds
    -2.72364
    """

    def exchange(self, rho: Array, sigma: Array, tau: Array) -> Array:
        """Return the energy per unit volume of an unpolarised density, from ρ, σ = |∇ρ|² and τ."""
        raise undefined(self, "exchange(self, rho, sigma, tau)")

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return spin_scaled(self.exchange, rho, sigma, tau)


def spin_scaled(exchange: Callable[..., Array], rho: Pair, sigma: Triple, tau: Pair) -> Array:
    """Return the exchange with spin, by the scaling law E[ρ↑, ρ↓] = (E[2ρ↑] + E[2ρ↓])/2."""
    up, down = zip(rho, sigma[::2], tau, laplacian_of(tau), strict=True)

    def doubled(n: Array, s: Array, t: Array, lapl: Array | float) -> Array:
        return call_by_name(exchange, 2 * lapl, rho=2 * n, sigma=4 * s, tau=2 * t)

    return doubled(*up) if all(map(operator.is_, up, down)) else (doubled(*up) + doubled(*down)) / 2


class ExactExchange(XC):
    """Fock's exchange, as a term to add to others in a hybrid.

    >>> round(float(solve("He", ExactExchange()).energy_functional), 5)  # Hartree-Fock
    -2.86168

    Args:
        exact_exchange: The share of it that is taken.
    """

    exact_exchange: Parameter = 1.0

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return 0 * rho[0]


class Separated(XC):
    """A functional whose field `omega` separates the ranges of the repulsion."""

    def __check_init__(self) -> None:
        omega = vars(self)["omega"]
        if not isinstance(omega, jax.core.Tracer) and np.min(omega, initial=0) < 0:
            name = type(self).__name__
            raise InputError(f"omega = {np.min(omega):g} in {name}: it must not be negative")


class LongRangeExchange(Separated):
    """Fock's exchange for the long-range repulsion erf(ωr)/r, as a term of a hybrid.

    For a share at short range, subtract this from `ExactExchange`.

    >>> from jatom import LYP, ShortRangeB88
    >>> (LongRangeExchange(omega=0.4) + ShortRangeB88(omega=0.4) + LYP()).omega_2
    0.4

    Args:
        long_range_exchange: The share of it that is taken.
        omega: ω in inverse bohr. `fit` varies it by default.
    """

    long_range_exchange: Parameter = 1.0
    omega: Parameter = 0.33
    free = ("omega",)

    def energy_density(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        return 0 * rho[0]
