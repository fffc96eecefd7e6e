"""The result of `solve`."""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import ArrayLike

from jatom.arrays import Index, is_traced, to_device
from jatom.backend.transformed import call
from jatom.backend.width import tuning
from jatom.errors import InputError
from jatom.formats.recorder import Recorder
from jatom.observables import corrections, form_factors, functions, integrals, shape, terms
from jatom.observables.orbitals import Orbitals
from jatom.observables.response import Response
from jatom.observables.result import (
    QUANTITIES,
    Origin,
    Result,
    add_quantities,
    require_float64,
    take,
)
from jatom.scf.external import given_as
from jatom.scf.layout import single_orbitals, whole_shells
from jatom.scf.problem import Problem
from jatom.scf.status import describe
from jatom.scf.system import WHOLE_SHELL, System
from jatom.species import Shell, Species
from jatom.species.configuration import DOWN, UP
from jatom.species.determinants import orbital_label


class Solution(Result):
    """Self-consistent atoms, in hartree atomic units. Every number in it is differentiable.

    A batch adds its axes in front, and `solution[i]` takes one case out. Orbitals come in the
    order of `labels`. NaN stands where there is no number to give: in a case that failed (see
    `status`), for an empty shell that is not `bound`, and past an atom's last orbital in a batch.

    >>> round(float(solve("He", XAlpha(alpha=0.77236)).virial_ratio), 3)  # Schwarz's virial α
    2.0

    Attributes:
        energy_hf: The Hartree-Fock expression with these orbitals, for the average of the
            configuration, for the atom's `term`, or for the determinant of `spherical=False`. It is
            `energy_kinetic` + `energy_nuclear` + `energy_hartree` + `energy_exchange`, and
            `energy_external`, which is None without an external potential.
        energy_functional: The model's own total energy, in which `energy_xc` replaces
            `energy_exchange`. Both are None if the model has none, and NaN for an LS term.
        virial_ratio: -V/T of the Hartree-Fock expression, which is 2 at its minimum.
        eigenvalues: ε of each orbital.
        core_energies: I = ⟨kinetic + nuclear + external⟩ of each orbital.
        one_electron_energies: I plus the electron's average repulsion by all the others.
        parameters: The scalar parameters of the model and of `external`; `rms_radius` and `wall`.
        origin: The name of the model's class, `latter`, and the options as `settings`.
    """

    energy_hf: Array
    energy_functional: Array | None
    energy_kinetic: Array
    energy_nuclear: Array
    energy_external: Array | None
    energy_hartree: Array
    energy_exchange: Array
    energy_xc: Array | None
    virial_ratio: Array
    eigenvalues: Array
    core_energies: Array
    one_electron_energies: Array
    converged: Array
    parameters: dict[str, Array]
    _orbitals: Orbitals
    _atom: Array | None = None  # each case's place in `_species`
    # The model's other parameters, as vectors. A batch axis has length 1 if all share them.
    _arrays: dict[str, Array] = eqx.field(default_factory=dict)
    _species: tuple[Species, ...] = eqx.field(default=(), static=True)
    origin: Origin | None = eqx.field(default=None, static=True)
    _response: Response | None = None

    @property
    def error(self) -> Array:
        """The estimated error of both totals, from the mesh and the SCF. It has no derivative."""
        error = self._orbitals.diagnosis.error
        return self.energy_hf * jnp.nan if error is None else error  # in a fit's search

    @property
    def model(self) -> Any:
        """The model with which it was solved. In a batch, its parameters are those of each case."""
        return self._problem.model

    @property
    def external(self) -> Any:
        """Likewise the external potential, if there is one."""
        return given_as(self._problem.external)

    @property
    def _problem(self) -> Problem:
        if self.origin is None:
            raise InputError("only a finished result has its model, not one inside a criterion")
        return self.origin.skeleton.filled(self.parameters, self._arrays)

    @property
    def names(self) -> Any:
        """The atom's name, such as `Cu+`; in a batch, an array of them."""
        return self._of_species(lambda species: species.name)

    @property
    def configs(self) -> Any:
        """The atom's configuration as text; in a batch, an array of them."""
        return self._of_species(lambda species: species.config)

    @property
    def Z(self) -> Array:
        """The nuclear charge."""
        return self._orbitals.system.Z

    @property
    def occupations(self) -> Array:
        """The electrons in each orbital."""
        return self._orbitals.system.occupations

    @property
    def bound(self) -> Array:
        """Which orbitals have values: bound ones that the grid holds, of converged cases."""
        return self._orbitals.diagnosis.sound

    @property
    def iterations(self) -> Array:
        """The SCF iterations that the case took on its last mesh."""
        return self._orbitals.diagnosis.iterations

    @property
    def labels(self) -> list:
        """The orbitals' names, such as `2p`, `2p-`, `2pu` or `2pu(z)`; in a batch, a list each."""
        names = orbital_labels(self._orbitals.system)

        def trimmed(rows: np.ndarray) -> list:
            return [*filter(None, rows)] if rows.ndim == 1 else [trimmed(row) for row in rows]

        return trimmed(names)

    @property
    def status(self) -> Any:
        """`converged`, or the cause of failure; in a batch, an array of such texts."""
        diagnosis, names = self._orbitals.diagnosis, orbital_labels(self._orbitals.system)
        return describe(diagnosis.code, diagnosis.lane, names)

    @property
    def r(self) -> Array:
        """The grid's radii. In a batch, a shorter grid repeats its last point."""
        return self._observe(functions.radii)

    @property
    def weights(self) -> Array:
        """The quadrature weights: ∫ f dr is the sum of `weights` times f(`r`)."""
        return self._observe(functions.weights)

    @property
    def orbitals(self) -> Array:
        """P = rR as (orbitals, points), positive near the nucleus, with ∫ (P² + Q²) dr = 1.

        In a non-spherical atom it is the part with the orbital's own l and m, which has nearly all
        of that norm. There the radial densities and the potentials are averages over directions.
        """
        return self._observe(functions.large)

    @property
    def small_components(self) -> Array:
        """Q as (orbitals, points); zero unless the equation is Dirac's."""
        return self._observe(functions.small)

    @property
    def radial_density(self) -> Array:
        """4πr²ρ, whose integral over r is the number of electrons."""
        return self._observe(functions.radial_density)

    @property
    def spin_densities(self) -> Array:
        """The parts of `radial_density` with spin up and down, as (2, points)."""
        return self._observe(functions.spin_densities)

    def density_along(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Array:
        """Return ρ of each spin at the radii `r` in these directions, as (2, ..., points)."""
        harmonics = shape.harmonics_along(self._orbitals.system, theta, phi)
        return self._observe(shape.density_along, harmonics)

    @property
    def potential(self) -> Array:
        """The whole potential: (points,), with `spin` (2, points), or one row for each orbital.

        Hartree-Fock has no local potential: there it is that of nucleus and other electrons. Of a
        meta-GGA or hybrid it is the part that only multiplies an orbital.
        """
        return self._observe(functions.potential)

    @property
    def exchange_potential(self) -> Array:
        """`potential` less its nuclear and external parts, and Hartree's of all electrons."""
        return self._observe(functions.exchange_potential)

    def moment(self, power: float) -> Array:
        """Return ⟨r^power⟩ of each orbital; infinite where the integral diverges."""
        return self._observe(integrals.moment, float(power))

    def slater_f(self, k: int) -> Array:
        """Return F^k(a, b) of each pair of orbitals."""
        return self._observe(integrals.slater_f, _multipole(k))

    def slater_g(self, k: int) -> Array:
        """Return G^k(a, b) of each pair of orbitals."""
        return self._observe(integrals.slater_g, _multipole(k))

    @property
    def term_energies(self) -> dict[str, Array]:
        """The Hartree-Fock expression of each LS term of the configuration, with these orbitals.

        A term that occurs several times is `2D(1)`, `2D(2)` and so on, from the lowest up. In a
        batch, it is NaN for the atoms that lack it.
        """
        if self.origin is None or self._atom is None:
            raise InputError(
                "term_energies inside a criterion is not supported: fit States of atoms that "
                "each have a term, and take their energy_hf"
            )

        def slater(k: int, is_direct: bool) -> Array:
            return self.slater_f(k) if is_direct else self.slater_g(k)

        given = self._species, self._atom, self.origin.settings, self.energy_hf, slater
        return {name: to_device(x) for name, x in terms.term_energies(*given).items()}

    def scattering_factor(self, s: ArrayLike) -> Array:
        """Return the X-ray scattering factor at each s = sin θ / λ, in Å⁻¹."""
        return self._observe(form_factors.x_ray, jnp.asarray(s, float))

    def electron_scattering_factor(self, s: ArrayLike) -> Array:
        """Return that for electrons, in Å, by Mott and Bethe's formula. An ion's diverges at 0."""
        return self._observe(form_factors.electron, jnp.asarray(s, float))

    def magnetic_form_factor(self, s: ArrayLike, order: int = 0) -> Array:
        """Return ⟨j₀⟩, or ⟨j₂⟩, ⟨j₄⟩ or ⟨j₆⟩ by its `order`, for each orbital and each s."""
        if order not in (0, 2, 4, 6):
            raise InputError(f"order = {order!r}: that of a magnetic form factor is 0, 2, 4 or 6")
        return self._observe(form_factors.MAGNETIC[order], jnp.asarray(s, float))

    @property
    def dipole_integrals(self) -> Array:
        """∫ (P_a P_b + Q_a Q_b) r dr of each pair of orbitals, in bohr."""
        return self._observe(integrals.dipoles)

    @property
    def overlaps(self) -> Array:
        """⟨a|b⟩ of each pair of orbitals; zero where their angular parts differ."""
        return self._observe(integrals.overlaps)

    @property
    def susceptibility(self) -> Array:
        """Langevin's diamagnetic susceptibility, in cm³/mol (cgs). It is negative."""
        return self._observe(integrals.susceptibility)

    @property
    def spin_orbit(self) -> Array:
        """ζ of each orbital, from `potential`. Not with relativity."""
        return self._observe(corrections.spin_orbit)

    @property
    def mass_velocity(self) -> Array:
        """The mass-velocity correction of one electron in each orbital. Not with relativity."""
        return self._observe(corrections.mass_velocity)

    @property
    def darwin(self) -> Array:
        """The Darwin correction of one electron in each orbital. Not with relativity."""
        return self._observe(corrections.darwin)

    @property
    def correlation(self) -> Array:
        """Cowan's correlation correction of one electron in each orbital."""
        return self._observe(corrections.correlation)

    @property
    def energy_relativistic(self) -> Array:
        """`mass_velocity` and `darwin`, summed over the electrons."""
        return self._observe(corrections.energy_relativistic)

    @property
    def energy_correlation(self) -> Array:
        """`correlation`, summed over the electrons."""
        return self._observe(corrections.energy_correlation)

    def __getitem__(self, index: Index) -> "Solution":
        if not np.ndim(self.converged):
            raise TypeError("this solution is one case, not a batch")
        picked = take(self, self.converged.shape, index)
        used = picked._orbitals.system.used
        if isinstance(used, jax.core.Tracer):
            return picked
        return trim(picked, int(np.sum(np.asarray(used), axis=-1).max(initial=0)))

    def _record(self, kind: str = "solve") -> Recorder:
        if self.origin is None or is_traced(self):
            raise InputError("only a finished result can be saved: do it outside jit, vmap or grad")
        names = [*self.parameters, *self._arrays]
        electrons = np.sum(np.asarray(self.occupations), axis=-1)
        atoms = self.names, self.Z, electrons, self.configs
        labels = orbital_labels(self._orbitals.system)
        out = self.origin.new_record(kind, names, atoms, labels, self.status)
        add_quantities(out, {name: getattr(self, each.field) for name, each in QUANTITIES.items()})
        for name, value in self.parameters.items():
            out.add(name, value)
        for name, x in self._arrays.items():
            if x.size == x.shape[-1]:
                out.add_common(name, np.ravel(x), "", f"{name}_entry")
            else:
                out.add(name, np.broadcast_to(x, out.shape + x.shape[-1:]), "", f"{name}_entry")
        return out

    def _of_species(self, function: Callable[[Species], object]) -> Any:
        """Return `function` of each case's species, with the Z and electrons that it had."""
        assert self.origin is not None
        settings, numbers = self.origin.settings, np.asarray(self._atom)
        found = np.empty(numbers.size, object)

        @cache
        def of_case(number: int, Z: float, m: float, *filling: float) -> object:
            species = self._species[number]
            lanes = (whole_shells if m == WHOLE_SHELL else single_orbitals)(species, settings)
            source = [lane.source for lane in lanes]
            electrons = np.bincount(source, filling[: len(source)]).tolist()
            same = np.allclose(electrons, species.occupations, 0, 1e-13)
            return function(species.holding(Z, species.occupations if same else electrons))

        angular = self._orbitals.system.angular
        first_m = np.asarray(angular.m)[..., 0] if angular else np.full(numbers.shape, WHOLE_SHELL)
        columns = (np.asarray(x).ravel().tolist() for x in (self._atom, self.Z, first_m))
        fillings = np.reshape(np.asarray(self.occupations), (len(found), -1))
        for i, (*case, filling) in enumerate(zip(*columns, fillings, strict=True)):
            found[i] = of_case(*case, *filling.tolist())
        return found.reshape(numbers.shape)[()]

    def _summary(self) -> str:
        energy, error = float(self.energy_hf), float(self.error)
        return f"status={self.status!r}, energy_hf={energy:.8f}, error={error:.0e}"

    def _observe(self, observable: Callable[..., Array], *args: object) -> Array:
        require_float64()
        width = tuning().observed_at_once
        return call(_over_cases, (observable, width), (self._orbitals, args), lasting=False)


def trim(solution: Solution, count: int) -> Solution:
    """Return the solution with only its first `count` lanes."""

    def cut(x: Any) -> Any:
        if isinstance(x, jax.core.Tracer | np.ndarray):
            return x[..., :count]
        return to_device(np.asarray(x)[..., :count])

    def per_orbital(s: Solution) -> tuple:
        return s.eigenvalues, s.core_energies, s.one_electron_energies

    trimmed = eqx.tree_at(per_orbital, solution, replace_fn=cut)
    return dataclasses.replace(trimmed, _orbitals=solution._orbitals.map_lanes(cut))


def orbital_labels(system: System) -> np.ndarray:
    """Return an array with the name of each lane, which is empty for an unused one."""

    @cache
    def label(n: float, l: float, kappa: float, used: bool, spin: int, m: float) -> str:
        side = 0 if l == 0 or not system.dirac else -1 if kappa > 0 else 1
        shell = Shell(int(n), int(l), side, spin)
        return orbital_label(shell, None if m == WHOLE_SHELL else int(m)) if used else ""

    columns = (np.asarray(x) for x in (system.n, system.l, system.kappa, system.used))
    spin = 0 if system.down is None else np.where(np.asarray(system.down), DOWN, UP)
    m = np.asarray(system.angular.m) if system.angular else WHOLE_SHELL
    return np.frompyfunc(label, 6, 1)(*columns, spin, m)


def _over_cases(static: tuple[Callable[..., Array], int | None], given: tuple) -> Array:
    (observable, width), (orbitals, args) = static, given
    shape = orbitals.nan_if_failed.shape
    if not shape:
        return observable(orbitals, *args)
    flat = jax.tree.map(
        lambda x: x.reshape(orbitals.nan_if_failed.size, *x.shape[len(shape) :]), orbitals
    )
    values = lax.map(lambda o: observable(o, *args), flat, batch_size=width)
    return values.reshape(shape + values.shape[1:])


def _multipole(k: int) -> float:
    if k not in range(16):
        raise InputError(f"k = {k!r}: the order of a Slater integral is a whole number up to 15")
    return float(k)
