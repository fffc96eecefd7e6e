"""The semilocal energy of a determinant, on a grid of directions at each radius."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.backend.width import tuning
from jatom.models import evaluation
from jatom.models.base import Model
from jatom.models.density import FLOOR, faded, raised
from jatom.models.ingredients import Ingredients
from jatom.radial.mesh import Components, Lanes, Scalar
from jatom.scf.nonspherical.harmonics import on_octant
from jatom.scf.nonspherical.part import Linear, Use, WavePart
from jatom.scf.nonspherical.waves import Basis, Waves, in_directions
from jatom.scf.system import System
from jatom.tracing.once import traced_once
from jatom.tracing.own import in_users_code


class Semilocal(WavePart):
    """E = ∫ e(ρ, σ, τ, ∇²ρ) over all space."""

    model: Model
    harmonics: Array  # [3, lane, wave, direction], with their derivatives by θ and φ

    def __init__(self, system: System, basis: Basis, model: Model) -> None:
        table, _ = on_octant(system.angular_part.l_max, _grid_size(system))
        self.model, self.basis, self.harmonics = model, basis, jnp.asarray(table)[:, basis.symmetry]

    def summands(self, system: System, waves: Waves) -> Array:
        """Return what each [point, direction] adds to the energy."""
        return _per_volume(self.model, self._variables(system, waves)) * _volumes(system)

    def energy(self, system: System, psi: Components) -> Scalar:
        return jnp.sum(self.summands(system, *psi))

    def gradient(self, system: System, waves: Waves) -> Waves:
        variables, pull_back = jax.vjp(lambda waves: self._variables(system, waves), waves)
        partials = self._partials(system, variables)
        return pull_back(jax.tree.map(lambda f: f * _volumes(system), partials))[0]

    def potential(self, system: System, psi: Components) -> Lanes:
        """Return the spherical average of ∂e/∂ρ - ∇·(∂e/∂∇ρ), for each spin."""
        mesh, partials = system.mesh, self._partials(system, self._variables(system, *psi))
        local, *flux = ((f @ _weights(system)).T / (4 * np.pi) for f in _leading(partials))
        return local - sum((mesh.derivative(mesh.r * f) + f) / mesh.r for f in flux)

    def hessian(self, system: System, waves: Waves, odd: "Semilocal", use: Use) -> Linear:
        """Return the Hessian, from one octant, since a product of two odd functions is even."""
        samples, volumes = self._samples(system, waves), _volumes(system)
        variables, vary = jax.linearize(partial(_from_samples, system), samples)
        derivatives, kernel = jax.linearize(self._derivatives, variables)
        if use.is_repeated and tuning().tabulates_kernel:
            kernel = _tabulated(kernel, variables)

        def pulled(samples: dict, derivatives: dict, symmetry: Array | int) -> dict:
            weighted = jax.tree.map(volumes.__mul__, _by_parts(system, derivatives, symmetry))
            return jax.vjp(partial(_from_samples, system), samples)[1](weighted)[0]

        def apply(change: Waves) -> Waves:
            changed, pull_back = jax.vjp(partial(odd._samples, system), change)
            found = pulled(samples, kernel(vary(changed)), odd.basis.mirror)
            if not use.only_induced:  # the variables are quadratic in the samples
                found = jax.tree.map(jnp.add, found, pulled(changed, derivatives, 0))
            return pull_back(found)[0]

        return apply

    def _samples(self, system: System, waves: Waves) -> dict:
        """Return r times the orbitals and the derivatives that the model needs, on the grid."""
        read, (Y, *tangents) = evaluation.variables_read(self.model, system.spins), self.harmonics
        found: dict = {"value": in_directions(waves, Y)}
        if read:
            slopes = [in_directions(self.basis.slope(waves), Y)]
            slopes += [in_directions(waves / system.mesh.r[:, None], each) for each in tangents]
            found["slopes"] = slopes
        if read & {"tau", "laplacian"}:
            found["tau"] = None
        if "laplacian" in read:
            found["kinetic"] = in_directions(self.basis.kinetic(waves), Y)
        return found

    def _variables(self, system: System, waves: Waves) -> dict:
        return _from_samples(system, self._samples(system, waves))

    def _derivatives(self, variables: dict) -> dict:
        with in_users_code(self.model):
            found = _derivatives(self.model, variables | {"rho": raised(variables["rho"])})
        return jax.tree.map(lambda f: faded(f, 2 * variables["rho"]), found)

    def _partials(self, system: System, variables: dict) -> dict:
        return _by_parts(system, self._derivatives(variables), 0)


def _from_samples(system: System, samples: dict) -> dict:
    """Return ρ and what else the model reads, each as [spin, point, direction]."""
    w, u, slopes = jnp.stack(system.by_spin()), samples["value"], samples.get("slopes", [])

    def summed(f: Array) -> Array:
        if tuning().sums_in_place:
            return jnp.sum(w[..., None, None] * f, axis=1) * system.mesh.r**-2
        return jnp.tensordot(w, f, 1) * system.mesh.r**-2

    found: dict = {"rho": summed(u**2) + FLOOR / 2}
    if slopes:
        found["gradient"] = [2 * summed(u * slope) for slope in slopes]
        found["gradient"][0] -= FLOOR / 2
    if "tau" in samples:
        found["tau"] = summed(slopes[0] ** 2 + slopes[1] ** 2 + slopes[2] ** 2) / 2 + FLOOR / 2
    if "kinetic" in samples:
        found["laplacian"] = 4 * (found["tau"] - summed(u * samples["kinetic"]))
    return found


def _tabulated(kernel: Callable[[dict], dict], like: dict) -> Callable[[dict], dict]:
    """Return the kernel as a matrix at each point, in place of hundreds of intermediate arrays."""
    leaves, structure = jax.tree.flatten(like)

    def stacked(variables: dict) -> Array:
        return jnp.concatenate(jax.tree.leaves(variables))

    def named(x: Array) -> dict:
        return jax.tree.unflatten(structure, jnp.split(x, len(leaves)))

    count, *grid = stacked(like).shape
    units = jnp.broadcast_to(jnp.eye(count)[..., None, None], (count, count, *grid))
    columns = jax.vmap(lambda x: stacked(kernel(named(x))))(units)
    return lambda change: named(sum(map(jnp.multiply, columns, stacked(change))))  # type: ignore[arg-type]


def _by_parts(system: System, derivatives: dict, symmetry: Array | int) -> dict:
    """Return the derivatives of e, with that by ∇²ρ integrated by parts into that by ∇ρ."""
    if "laplacian" not in derivatives:
        return derivatives
    moved = _gradient(system, derivatives["laplacian"], symmetry)
    gradient = list(map(jnp.subtract, derivatives["gradient"], moved))
    return derivatives | {"gradient": gradient, "laplacian": 0 * derivatives["laplacian"]}


def _leading(partials: dict) -> list[Array]:
    return [partials["rho"], *partials.get("gradient", [])[:1]]


def _grid_size(system: System) -> int:
    return system.angular_part.l_max + 1


def _weights(system: System) -> np.ndarray:
    return on_octant(0, _grid_size(system))[1]


def _volumes(system: System) -> Array:
    return system.mesh.r**2 * system.mesh.dr * _weights(system)


def _gradient(system: System, f: Array, symmetry: Array | int) -> list[Array]:
    """Return the three components of the gradient of f [spin, point, direction]."""
    size = _grid_size(system)
    table, weights = on_octant(2 * size - 2, size)
    Y, *tangents = jnp.asarray(table)[:, symmetry]
    across = [f @ ((Y * weights).T @ each) / system.mesh.r for each in tangents]
    return [jax.vmap(system.mesh.derivative)(f), *across]


def _per_volume(model: Model, variables: dict) -> Array:
    """Return the energy density as [point, direction]."""
    shape = variables["rho"].shape
    flat = jax.tree.map(lambda f: f.reshape(shape[0], -1), variables)
    rho = flat["rho"]
    gradient = list(zip(*flat.get("gradient", [rho]), strict=True))
    points = Ingredients.from_gradients(rho, gradient, *(flat.get(x, rho) for x in _OTHERS))
    return evaluation.semilocal_energy(model, points).reshape(shape[1:])


_OTHERS = "tau", "laplacian"


@traced_once
def _derivatives(model: Model, variables: dict) -> dict:
    return jax.grad(lambda variables: jnp.sum(_per_volume(model, variables)))(variables)
