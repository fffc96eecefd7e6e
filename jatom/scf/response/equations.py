"""The coupled Sternheimer equations, A v = b, of which the polarisability is 2 b·v.

    A v = w (H - ε) v + w δH[v] u,    b = w z u.

A is half the Hessian of the energy, among the changes that keep the orbitals orthonormal. So it is
symmetric, and positive if the state is a minimum. All orbitals here are `packed`.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jatom.models.base import Model
from jatom.radial.green import Green
from jatom.radial.mesh import Lanes, PerLane, Scalar, selector
from jatom.scf.nonspherical.coulomb import Hartree
from jatom.scf.nonspherical.harmonics import direction_cosines
from jatom.scf.nonspherical.part import Use, WavePart
from jatom.scf.nonspherical.scheme import non_spherical_scheme
from jatom.scf.nonspherical.waves import Basis, Waves, columns, packed, unpacked
from jatom.scf.system import Field, ResponseTable, System

_SAME = 1e-4
"""Orbitals whose occupations differ by less can be turned into each other at no cost."""


class Unperturbed(NamedTuple):
    """An atom without the field, with a lane for each single orbital."""

    system: System
    waves: Waves
    energy: PerLane
    screening: Lanes | None  # its potential, unless the operator follows from `model`
    model: Model | None  # whose energy gives the kernel; None if the response is uncoupled
    is_orthogonal: bool

    @classmethod
    def of(
        cls,
        system: System,
        field: Field,
        waves: Waves | None,
        table: ResponseTable,
        model: Model | None,
        is_orthogonal: bool,
    ) -> "Unperturbed":
        """Return the atom of a solution, which has `waves` unless it is spherical."""
        (P, energy), spread = field.levels, selector(len(system.n), table.source)
        screening = jnp.broadcast_to(system.on_lanes(field.screening), P.shape) @ spread
        if waves is None:
            system = system.map_lanes(lambda x: x[table.source])
            w, used = system.occupations * table.share, table.share > 0
            system = dataclasses.replace(system, occupations=w, used=used, angular=table.angular)
            waves, energy = Basis.of(system).placed(P @ spread), energy @ spread
        potential = None if table.kernel == "own" else screening
        return cls(system, waves, energy, potential, model, is_orthogonal)

    def parts(self, basis: Basis) -> list[WavePart]:
        if self.model is None:
            return []
        own = non_spherical_scheme(self.model).parts(self.system, basis)
        return [*own, Hartree(self.system, basis)]  # type: ignore[list-item]


class Sternheimer:
    """The equations for a field along one axis, which is 0 for x. See `Use` for the flag."""

    def __init__(self, atom: Unperturbed, axis: Array, is_repeated: bool = False) -> None:
        system, waves, even = atom.system, atom.waves, Basis.of(atom.system)
        self.atom, self.basis = atom, Basis.of(system, jnp.left_shift(1, axis))
        self.u, w = packed(system, waves), system.occupations
        self.exists = jnp.tile(self.basis.exists & system.used, (len(waves), 1))
        self.siblings = self.basis.siblings(system) * atom.is_orthogonal
        self.gaps, self.excess = atom.energy[:, None] - atom.energy, w - w[:, None]
        self.turns = self.siblings * (jnp.abs(self.excess) > _SAME)

        cosines = jnp.asarray(direction_cosines(system.angular_part.l_max))[axis, even.symmetry]
        dipole = jnp.einsum("aij,pja->pia", cosines, waves) * system.mesh.r[:, None]
        self.whole_b = w * packed(system, dipole)
        self.b = self.project(self.whole_b)

        is_local, parts = atom.screening is not None, atom.parts(even)
        pairs = zip(parts, atom.parts(self.basis), strict=True)
        use = Use(is_local, is_repeated)
        self.hessians = [part.hessian(system, waves, odd, use) for part, odd in pairs]
        screening = 0.0 if atom.screening is None else atom.screening
        self.V = (system.bare_potential() + screening)[:, None]
        self.multipliers = jnp.diag(atom.energy)
        if not is_local:
            applied = even.kinetic(waves) + self.V * waves
            applied += sum(part.operator(system, (waves,))[0] for part in parts)
            matrix = even.siblings(system) * (self.u.T @ packed(system, applied))
            self.multipliers = (matrix + matrix.T) / 2

    @property
    def is_inverted(self) -> Array:
        """Whether an orbital has more electrons than a lower one with which the field mixes it."""
        return jnp.any(self.turns * self.excess * self.gaps < 0)

    def project(self, v: Array) -> Array:
        """Return the part of a change that keeps the orbitals orthonormal, and alters the state."""
        overlaps = self.u.T @ v
        removed = self.siblings * overlaps - self.turns * (overlaps - overlaps.T) / 2
        return jnp.where(self.exists, v - self.u @ removed, 0.0)

    def whole(self, v: Array) -> Array:
        """Return A v without its projections."""
        system = self.atom.system
        change = unpacked(system, v)
        found = system.occupations * (self.basis.kinetic(change) + self.V * change)
        found += sum(hessian(change) for hessian in self.hessians) / (2 * system.mesh.dr[:, None])
        return packed(system, found) - system.occupations * (v @ self.multipliers)

    def apply(self, v: Array) -> Array:
        return self.project(self.whole(self.project(v)))

    def polarisability(self, v: Array) -> Scalar:
        """Return Hylleraas's expression, which is stationary at the solution."""
        residual = self.whole_b - self.whole(v := self.project(v))
        # Orbitals with equal occupations do not mix, but do once those are varied.
        w = jnp.where(self.atom.system.used, self.atom.system.occupations, 1.0)
        coupling = (self.siblings - self.turns) * (self.u.T @ residual) / w
        mixing = self.excess * coupling**2 * self.gaps / (self.gaps**2 + 1e-20)
        return 2 * jnp.vdot(v, self.whole_b + residual) + jnp.sum(mixing)

    def preconditioner(self) -> Callable[[Array], Array]:
        """Return a positive approximation to the inverse of A, from the kinetic energy."""
        system, (points, count, _) = self.atom.system, self.atom.waves.shape
        w = jnp.where(system.used, system.occupations, 1.0)
        size = system.mesh.integrate(jnp.sum(self.atom.waves**2, axis=1) * system.mesh.r**2)
        depth = jnp.maximum(-self.atom.energy, 0.3 / size)
        V = 0 * system.mesh.r if system.external is None else system.external
        V = jnp.broadcast_to(V - jnp.min(V), (points, count * len(w)))
        green = Green.at(self.basis.channels, V, jnp.tile(-depth, count))
        per_turn = self.turns / (jnp.abs(self.excess * self.gaps) + 1e-9)

        def precondition(residual: Array) -> Array:
            overlaps = self.siblings * (self.u.T @ residual)
            outward = unpacked(system, (residual - self.u @ overlaps) / w)
            step = packed(system, green(columns(outward) * system.mesh.dr).reshape(outward.shape))
            within = per_turn * (overlaps - overlaps.T) - self.siblings * (self.u.T @ step)
            return jnp.where(self.exists, step + self.u @ within, 0.0)

        return precondition
