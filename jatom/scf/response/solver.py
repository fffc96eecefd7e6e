"""Solving the response by conjugate gradients, and differentiating it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jatom.radial.mesh import Scalar
from jatom.scf.implicit import frozen
from jatom.scf.primitive import with_derivative
from jatom.scf.response.equations import Sternheimer, Unperturbed
from jatom.scf.system import Control


class Solved(NamedTuple):
    v: Array
    residual: Scalar  # as a share of the right side
    is_positive: Array  # whether the energy rose along every direction that was tried
    iterations: Array


def tolerance_of(control: Control) -> Scalar:
    """Return the residual at which to stop. The polarisability's error goes as its square."""
    return jnp.clip(100 * control.tolerance, 1e-10, 1e-4)


def solve(equations: Sternheimer, b: Array, control: Control) -> Solved:
    """Return the solution of A v = b."""
    precondition, tolerance = equations.preconditioner(), tolerance_of(control)
    direction = precondition(b := equations.project(b))
    first = jnp.vdot(b, direction)

    def step(state: tuple) -> tuple:
        (v, _, is_positive, count), residual, direction, size = state
        applied = equations.project(equations.whole(direction))
        length = size / (curvature := jnp.vdot(direction, applied))
        better = precondition(residual := residual - length * applied)
        left = jnp.vdot(residual, better)
        error, is_positive = jnp.sqrt(jnp.abs(left / first)), is_positive & (curvature > 0)
        solved = Solved(v + length * direction, error, is_positive, count + 1)
        return solved, residual, better + left / size * direction, left

    def unfinished(state: tuple) -> Array:
        return (state[0].residual > tolerance) & (state[0].iterations < 2 * control.max_iterations)

    start = Solved(0 * b, jnp.where(first == 0, 0.0, 1.0), jnp.array(True), jnp.array(0))
    return lax.while_loop(unfinished, step, (start, b, direction, first))[0]


def differentiable(
    value: Scalar, v: Array, atom: Unperturbed, axis: Array, control: Control
) -> Scalar:
    """Return a polarisability as a function of the atom.

    It is stationary in v, so that only its second derivative solves these equations again.
    """

    def of_v(v: Array, given: tuple, push: Callable) -> Array:
        atom, axis, control = given

        def residual(varied: tuple) -> Array:
            equations = Sternheimer(varied[0], axis)
            return equations.b - equations.apply(v)

        def inverse(_: Callable, b: Array) -> Array:
            found = solve(Sternheimer(frozen(atom), axis, is_repeated=True), b, frozen(control))
            is_usable = found.residual <= 100 * tolerance_of(frozen(control))
            return jnp.where(is_usable, found.v, jnp.nan)

        matrix = Sternheimer(atom, axis).apply
        return lax.custom_linear_solve(matrix, push(residual), inverse, symmetric=True)

    def of_value(_: Scalar, given: tuple, push: Callable) -> Scalar:
        _, axis, v = given
        return push(lambda varied: Sternheimer(varied[0], axis).polarisability(v))

    v = with_derivative(v, (atom, axis, control), of_v)
    return with_derivative(value, (atom, axis, v), of_value)
