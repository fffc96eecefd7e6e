"""`transition`."""

from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jatom.arrays import Index, is_traced, namespace, to_device
from jatom.backend.transformed import call
from jatom.batch.atom import Atom, Atoms, AtomsLike
from jatom.batch.states import listed
from jatom.errors import InputError
from jatom.formats.recorder import Recorder
from jatom.models.base import Model
from jatom.observables.lines import jumps, line_strength
from jatom.observables.result import Result, take
from jatom.observables.solution import Solution
from jatom.species.settings import Options
from jatom.verbs.solving import (
    check_keywords,
    read_arguments,
    solve_problem,
    warn_of_differences,
    warn_of_terms,
)


class Transition(Result):
    """An ionisation or excitation energy, final less initial, as in Cowan (1967), Eq. 23.

    A batch adds its axes in front, and `transition[i]` takes one case out.

    >>> from jatom import Atom, Hartree
    >>> result = transition("H", Atom("H", "2p1"), Hartree())
    >>> round(float(result.energy_hf), 6)  # Lyman α: 1/2 - 1/8
    0.375

    Attributes:
        energy_hf: The change of `energy_hf`.
        energy_functional: The change of `energy_functional`, if the model has one.
        energy_relativistic: The change of that correction; zero under a relativistic equation.
        energy_correlation: The change of that correction.
        total: `energy_hf` with both corrections.
        error: The sum of both configurations' estimated errors.
        converged: Whether both configurations converged.
    """

    energy_hf: Array
    energy_functional: Array | None
    energy_relativistic: Array
    energy_correlation: Array
    total: Array
    error: Array
    converged: Array
    initial: Solution
    final: Solution
    _jumps: Array

    @property
    def oscillator_strength(self) -> Array:
        """f of a one-electron dipole jump, in the length form, and NaN for any other change.

        It is negative in emission. Its energy is `energy_functional` or, without one, `energy_hf`.
        """
        states = (self._of_each(x)._orbitals for x in (self.initial, self.final))
        own = self.energy_hf if self.energy_functional is None else self.energy_functional
        return call(_strengths, (), (own, self.energy_hf, *states, self._jumps), lasting=False)

    @property
    def status(self) -> Any:
        """`converged`, or which of the two configurations failed, and why."""

        def describe(initial: str, final: str) -> str:
            if initial != "converged":
                return f"initial state {initial}"
            return final if final == "converged" else f"final state {final}"

        return np.frompyfunc(describe, 2, 1)(self.initial.status, self.final.status)

    def _of_each(self, solution: Solution) -> Solution:
        shape, own = np.shape(self.converged), np.ndim(solution.converged)
        xp = namespace(solution)
        return jax.tree.map(lambda x: xp.broadcast_to(x, shape + x.shape[own:]), solution)

    def __getitem__(self, index: Index) -> "Transition":
        states: dict[str, Any] = {
            name: self._of_each(getattr(self, name))[index] for name in ("initial", "final")
        }
        own = {name: value for name, value in vars(self).items() if name not in states}
        return Transition(**take(own, np.shape(self.converged), index), **states)

    @property
    def _solution(self) -> Solution:
        """The initial state, whose quantities a record shows beside the differences."""
        return self._of_each(self.initial)

    def _record(self) -> Recorder:
        out, final = self._solution._record("transition"), self._of_each(self.final)
        out.set_status(self.status)
        out.add("final_atom", final.names)
        out.add("final_config", final.configs)
        for name in ("energy_hf", "energy_functional", "energy_relativistic", "energy_correlation"):
            out.add(f"delta_{name}", getattr(self, name), "ha")
        out.add("delta_energy_total", self.total, "ha")
        out.add("delta_error", self.error, "ha")
        if np.any(np.asarray(self._jumps)[..., 2]):
            out.add("oscillator_strength", self.oscillator_strength)
        return out

    def _summary(self) -> str:
        total, error = float(self.total), float(self.error)
        return f"status={self.status!r}, total={total:.8f}, error={error:.0e}"


def transition(
    initial: AtomsLike, final: AtomsLike, model: Model | None = None, **options: Unpack[Options]
) -> Transition:
    """Return the ionisation or excitation energy from one configuration to another.

    Both are solved self-consistently, and the result is E(final) - E(initial). Its `total` adds the
    relativistic and correlation corrections of Cowan, Phys. Rev. 163, 54 (1967). It is
    differentiable. Either side may be a batch, and the two broadcast.

    >>> from jatom import HX
    >>> round(2 * float(transition("Ar", "Ar+", HX()).total), 2)  # Cowan has 1.154 Ry
    1.15

    Args:
        initial: The atoms before, in any form that `solve` takes.
        final: The same elements, ionised or excited.
        model: The model; `XAlpha()` by default.
        **options: As for `solve`.

    Returns:
        A `Transition`, with the change of each energy and both solutions.
    """
    check_keywords(transition, options, model)
    (initial, *posed), (final, *_) = (
        read_arguments(x, model, options, True) for x in (initial, final)
    )
    warn_of_differences(states := [*listed(initial), *listed(final)], *posed)  # type: ignore[arg-type]
    warn_of_terms(states, posed[0])  # type: ignore[arg-type]
    before, after = (solve_problem(x, *posed) for x in (initial, final))  # type: ignore[arg-type]
    try:
        Z = np.broadcast_arrays(*([0, 0] if is_traced(before.Z, after.Z) else [before.Z, after.Z]))
        np.broadcast_shapes(before.converged.shape, after.converged.shape)
    except ValueError:
        raise InputError(
            "initial and final must hold equally many atoms, or one of them one"
        ) from None
    if np.any(Z[0] != Z[1]):
        raise InputError("initial and final must be the same elements, in the same order")

    def change(name: str) -> Any:
        start, end = getattr(before, name), getattr(after, name)
        xp = namespace(start, end)
        return None if start is None else xp.asarray(end) - xp.asarray(start)

    energy, correlation = change("energy_hf"), change("energy_correlation")
    is_included = before._orbitals.system.relativistic
    relativistic = 0 * energy if is_included else change("energy_relativistic")
    fields = {
        "energy_hf": energy,
        "energy_functional": change("energy_functional"),
        "energy_relativistic": relativistic,
        "energy_correlation": correlation,
        "total": energy + relativistic + correlation,
        "error": namespace(before, after).add(before.error, after.error),
        "converged": namespace(before, after).logical_and(before.converged, after.converged),
    }
    pairs = np.broadcast_arrays(*(_species_of(x) for x in (initial, final)))
    rows = [jumps(x, y, posed[1]) for x, y in zip(*map(np.ravel, pairs), strict=True)]  # type: ignore[arg-type]
    rows = np.reshape(rows, pairs[0].shape + rows[0].shape)  # type: ignore[assignment]
    fields["_jumps"] = np.broadcast_to(rows, np.shape(energy) + np.shape(rows)[-2:])
    return Transition(initial=before, final=after, **to_device(fields))


def _species_of(atoms: Atom | Atoms) -> np.ndarray:
    species = np.fromiter((atom._planned for atom in listed(atoms)), object)
    return species.reshape(()) if isinstance(atoms, Atom) else species


def _strengths(_: tuple, given: tuple) -> Array:
    own, of_hf, rows = given[0], given[1], given[-1]
    energy = jnp.where(jnp.isnan(own), of_hf, own)  # a functional has none for a term
    flat = jax.tree.map(lambda x: x.reshape(energy.size, *x.shape[energy.ndim :]), given[2:])
    strengths = lax.map(lambda each: line_strength(*each), flat).reshape(energy.shape)
    return jnp.where(jnp.any(rows[..., 2] != 0, axis=-1), 2 / 3 * energy * strengths, jnp.nan)
