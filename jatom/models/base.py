"""The protocol that built-in models and users' own implement."""

import dataclasses
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.errors import InputError
from jatom.models.density import Density
from jatom.models.number import Number


class Model(eqx.Module):
    """A local potential for exchange, and perhaps correlation, that all orbitals share.

    Subclass it, declare the parameters as fields, and define `potential`. A field may hold any
    pytree. One that is annotated `float` also takes an array, which makes a batch of models.

    >>> class Slater(Model):
    ...     strength: float = 1.5
    ...     def potential(self, density):
    ...         return -self.strength * (3 * density.rho / np.pi) ** (1 / 3)

    Attributes:
        latter: Whether the whole potential is kept at or below -(Z - N + 1)/r (Latter's tail).
        free: The fields that `fit` varies unless told otherwise; None stands for all of them.
        refinement: How many times finer than usual the automatic grid must be for this model.
    """

    latter: bool = eqx.field(default=False, static=True, kw_only=True)
    free: ClassVar[tuple[str, ...] | None] = None
    refinement: ClassVar[int] = 1

    def potential(self, density: Density) -> Array:
        """The potential at each radius, in hartree, without the nuclear and Hartree parts."""
        raise NotImplementedError(f"{type(self).__name__} must define potential(self, density)")

    def energy(self, density: Density) -> Array | None:
        """The energy per unit volume whose functional derivative is `potential`, if any."""
        return None

    def __check_init__(self) -> None:
        scalars = scalar_parameters(self)
        for name in parameter_names(self):
            value = getattr(self, name)
            if name in scalars:
                object.__setattr__(self, name, _number(name, value))
            elif isinstance(value, float | list | tuple | dict):
                object.__setattr__(self, name, _with_numbers(value))
        check_finite(self)


class Functional(Model):
    """A model given by an energy density e(ρ, ∇ρ). Its potential comes from autodiff.

    >>> class Dirac(Functional):
    ...     strength: float = 0.7386
    ...     def energy_density(self, rho, gradient):
    ...         return -self.strength * rho ** (4 / 3)
    """

    def energy_density(self, rho: Array, gradient: Array) -> Array:
        """The energy per unit volume at one point, from the numbers ρ and |∇ρ|."""
        raise NotImplementedError(
            f"{type(self).__name__} must define energy_density(self, rho, gradient)"
        )

    def _at_point(self, rho: Array, slope: Array) -> Array:
        return self.energy_density(rho, jnp.sqrt(slope**2 + 1e-100))

    def energy(self, density: Density) -> Array:
        return jax.vmap(self._at_point)(density.rho, density.gradient)

    def potential(self, density: Density) -> Array:
        """∂e/∂ρ - ∇·(∂e/∂∇ρ), faded out where ρ is too small for ∇ρ/ρ to mean anything."""
        r, rho, slope = density.r, density.rho, density.gradient
        partials = jax.vmap(jax.grad(self._at_point, argnums=(0, 1)))
        along_r = slope, density.laplacian - 2 * slope / r
        (local, flux), (_, flux_slope) = jax.jvp(partials, (rho, slope), along_r)
        known = 1 / (1 + (1e-14 / rho) ** 2)
        return known * (local - density._divergence(known * flux, flux_slope + 2 * flux / r))


def is_real(leaf: Any) -> bool:
    """Whether a leaf of a model is a number, or array of them, that can be varied."""
    return isinstance(leaf, float) or eqx.is_inexact_array(leaf)


def is_parameter_array(leaf: Any) -> bool:
    """Whether a leaf of a model is passed to its program, and not compiled into it."""
    return isinstance(leaf, float) or eqx.is_array(leaf)


def parameter_names(model: Model) -> tuple[str, ...]:
    """The fields that hold parameters."""
    return tuple(f.name for f in dataclasses.fields(model) if not f.metadata.get("static"))


def scalar_parameters(model: Model) -> tuple[str, ...]:
    """The fields that hold one number for each case."""
    fields = {f.name: f for f in dataclasses.fields(model)}
    return tuple(name for name in parameter_names(model) if fields[name].type in (float, "float"))


def array_parameters(model: Model) -> dict[str, list]:
    """The other fields that hold something to vary, each with its floating-point leaves."""
    names = [name for name in parameter_names(model) if name not in scalar_parameters(model)]
    leaves = {name: [*filter(is_real, jax.tree.leaves(getattr(model, name)))] for name in names}
    return {name: own for name, own in leaves.items() if sum(map(np.size, own))}


def constants(model: Model) -> dict[str, Any]:
    """The fields that hold a plain value, and cannot be varied."""
    values = {f: getattr(model, f.name, None) for f in dataclasses.fields(model)}
    return {
        f.name: x
        for f, x in values.items()
        if f.name != "latter" and _is_plain(x) and (f.metadata.get("static") or _is_whole(x))
    }


def _is_plain(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_plain, value))
    return isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))


def _is_whole(value: Any) -> bool:
    return not any(map(is_real, jax.tree.leaves(value)))


def check_names(model: Model, names: Any) -> None:
    known = parameter_names(model)
    for name in names:
        if name not in known:
            choices = f"it has {', '.join(known)}" if known else "it has none"
            raise InputError(f"{type(model).__name__} has no parameter {name!r}: {choices}")


def check_finite(model: Model) -> None:
    for name in parameter_names(model):
        for leaf in jax.tree.leaves(getattr(model, name)):
            known = is_real(leaf) and not isinstance(leaf, jax.core.Tracer)
            if known and not np.all(np.isfinite(leaf)):
                bad = np.ravel(leaf)[~np.isfinite(np.ravel(leaf))][0]
                raise InputError(f"{name} = {bad} in {type(model).__name__}: it must be finite")


def with_parameters(model: Model, values: dict[str, Any]) -> Any:
    """A copy of the model with these fields replaced."""
    copy = object.__new__(type(model))
    vars(copy).update(vars(model), **values)
    return copy


def _number(name: str, value: Any) -> Any:
    """Whole numbers and lists as floats, which can be differentiated."""
    if isinstance(value, Array) and jnp.issubdtype(value.dtype, jnp.floating):
        return value
    if isinstance(value, Array):
        return value.astype(float)
    try:
        if isinstance(value, str | bytes | None):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {value!r}: it must be a number or an array of them") from None
    return array if array.ndim else Number(array)


def _with_numbers(value: Any) -> Any:
    """The floats of plain containers as `Number`s. Lists and dicts stay the user's own objects."""
    if type(value) in (list, dict):
        for key in range(len(value)) if type(value) is list else value:
            value[key] = _with_numbers(value[key])
    if type(value) is tuple:
        return tuple(map(_with_numbers, value))
    return Number(value) if type(value) is float else value
