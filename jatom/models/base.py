"""The protocol that built-in models and users' own implement."""

from functools import partial
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import ArrayLike

from jatom.errors import InputError
from jatom.models.arguments import call_by_name, laplacian_of, names_laplacian, undefined
from jatom.models.composition import compose
from jatom.models.density import Density
from jatom.models.fields import (
    as_number,
    check_finite,
    parameter_names,
    scalar_parameters,
    with_numbers,
)
from jatom.tracing.once import traced_once

Pair = tuple[Array, Array]
Triple = tuple[Array, Array, Array]


class Range(NamedTuple):
    """A share of exact exchange for the repulsion erf(ωr)/r."""

    share: Array | float
    omega: Array | float


class Model(eqx.Module):
    """A local potential for exchange, and perhaps correlation, that all orbitals share.

    Subclass it, declare the parameters as fields, and define `potential`. A field may hold any
    pytree. One that is annotated `float` also takes an array, which makes a batch of models.

    With `spin` it is taken for exchange, which scales as E[ρ↑, ρ↓] = (E[2ρ↑] + E[2ρ↓])/2.
    Models add and scale: `0.9 * B88() + LYP()` is a model with the parameters of all its terms.

    >>> class Slater(Model):
    ...     strength: float = 1.5
    ...     def potential(self, density):
    ...         return -self.strength * (3 * density.rho / jnp.pi) ** (1 / 3)
    >>> bool(abs(solve("He", Slater()).energy_hf - solve("He", XAlpha(1)).energy_hf) < 1e-8)
    True

    Attributes:
        latter: Whether the whole potential is kept at or below -(Z - N + 1)/r (Latter's tail).
        free: The fields that `fit` varies unless told otherwise; None stands for all of them.
        refinement: How many times finer than usual the automatic grid must be for this model.
    """

    latter: bool = eqx.field(default=False, static=True, kw_only=True)
    free: ClassVar[tuple[str, ...] | None] = None
    refinement: ClassVar[int] = 1
    _heavy_points: ClassVar[int] = 0  # the least mesh, if it needs more from caesium on
    _calls_library: ClassVar[bool] = False

    def potential(self, density: Density) -> Array:
        """Return the potential at each radius, in hartree, less its nuclear and Hartree parts."""
        raise undefined(self, "potential(self, density)")

    def energy(self, density: Density) -> Array | None:
        """Return the energy per unit volume whose functional derivative is `potential`, if any."""
        return None

    def _spin_potentials(self, up: Density, down: Density) -> tuple[Array, Array]:
        """Return the potential of each spin, given twice the density of each."""
        return self.potential(up), self.potential(down)

    def _spin_energy(self, up: Density, down: Density) -> Array | None:
        first, second = self.energy(up), self.energy(down)
        return None if first is None or second is None else (first + second) / 2

    def _at_spin_point(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        """Return the energy density in Libxc's variables, as a term of a meta-GGA or hybrid."""
        raise InputError(
            f"{type(self).__name__} cannot be a term of a meta-GGA or hybrid: it is a potential, "
            "and no energy density"
        )

    def _is_nonlocal(self) -> bool:
        """Return whether its orbitals feel an operator that is more than a potential."""
        return False

    def _exact_share(self) -> Array | float | None:
        return None

    def _long_ranges(self) -> tuple[Range, ...]:
        return ()

    def _anonymous(self) -> "Model":
        """Return a model that computes the same, and shares its program with others of its kind."""
        return self

    def _cancellation(self, rho: Array, gradient: Array) -> Array | None:
        return None

    def _unless_overridden(self, home: type, *methods: str) -> None:
        """Refuse a subclass whose changes the spin form of `home` would not see."""
        if any(getattr(type(self), name) is not getattr(home, name) for name in methods):
            raise InputError(
                f"{type(self).__name__} changes {home.__name__}, and has no form of its own for "
                "spin or hybrids: write it as a jatom.XC"
            )

    __array_ufunc__ = None  # so that NumPy leaves a product with a model to the model

    def __add__(self, other: object) -> "Model":
        return compose(Model, [self, other]) if isinstance(other, Model) else NotImplemented

    def __mul__(self, weight: ArrayLike) -> "Model":
        return NotImplemented if isinstance(weight, Model) else compose(Model, [self], weight)

    def __sub__(self, other: "Model") -> "Model":
        return self + -1.0 * other

    __rmul__ = __mul__

    def __repr__(self) -> str:
        """Show the scalar parameters as numbers, even where a fit has made them arrays."""

        def shown(x: object) -> object:
            is_known = isinstance(x, Array | np.ndarray) and not isinstance(x, jax.core.Tracer)
            return x.item() if is_known and x.ndim == 0 else x  # type: ignore[attr-defined]

        return eqx.tree_pformat(jax.tree.map(shown, self))

    def __check_init__(self) -> None:
        scalars = scalar_parameters(self)
        for name in parameter_names(self):
            value = getattr(self, name)
            if name in scalars:
                object.__setattr__(self, name, as_number(name, value))
            elif isinstance(value, float | list | tuple | dict):
                object.__setattr__(self, name, with_numbers(value))
        check_finite(self)


class Functional(Model):
    """The base class of a model that is given by its energy density e(ρ, |∇ρ|).

    Subclass it, declare the parameters as fields, and define `energy_density`. The potential
    V = ∂e/∂ρ - ∇·(∂e/∂∇ρ) then comes from automatic differentiation.

    >>> class Dirac(Functional):
    ...     strength: float = 0.738559
    ...     def energy_density(self, rho, gradient):
    ...         return -self.strength * rho ** (4 / 3)
    >>> round(float(solve("He", Dirac()).energy_functional), 5)  # as the program x2dhf finds
    -2.72364
    """

    def energy_density(self, rho: Array, gradient: Array) -> Array:
        """Return the energy per unit volume at one point, from the numbers ρ and |∇ρ|."""
        raise undefined(self, "energy_density(self, rho, gradient)")

    def _at_point(self, rho: Array, slope: Array) -> Array:
        return call_by_name(self.energy_density, rho=rho, gradient=jnp.sqrt(slope**2 + 1e-100))

    def energy(self, density: Density) -> Array:
        return jax.vmap(self._at_point)(density.rho, density.gradient)

    def potential(self, density: Density) -> Array:
        """Return ∂e/∂ρ - ∇·(∂e/∂∇ρ), faded out where ρ is too small for ∇ρ/ρ to mean anything."""
        r, rho, slope = density.r, density.rho, density.gradient
        bend = density.laplacian - 2 * slope / r
        (local, flux), (_, flux_slope) = _partials_along_r(self, rho, slope, bend)
        return density._euler_lagrange(local, flux, flux_slope)

    def _at_spin_point(self, rho: Pair, sigma: Triple, tau: Pair) -> Array:
        self._unless_overridden(Functional, "potential", "energy")
        each = zip(rho, sigma[::2], laplacian_of(tau), strict=True)
        energy = partial(call_by_name, self.energy_density)
        up, down = (energy(2 * L, rho=2 * n, gradient=2 * jnp.sqrt(s + 1e-100)) for n, s, L in each)
        return (up + down) / 2

    def _is_nonlocal(self) -> bool:
        return names_laplacian(self.energy_density)


@traced_once
def _partials_along_r(model: Functional, rho: Array, slope: Array, bend: Array) -> tuple:
    """Return ∂e/∂ρ and ∂e/∂ρ', and their derivatives by r."""
    partials = jax.vmap(jax.grad(model._at_point, argnums=(0, 1)))
    return jax.jvp(partials, (rho, slope), (slope, bend))
