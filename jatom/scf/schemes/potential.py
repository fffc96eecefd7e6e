"""The SCF of any scheme that mixes a local potential, and its implicit derivative."""

import jax
import jax.numpy as jnp
from jax import Array

from jatom.radial.equation import Channels
from jatom.radial.levels import Levels, Newton, Track, WithSlope, follow, refine
from jatom.radial.mesh import Column, Lanes
from jatom.scf.implicit import Update, differentiable, frozen
from jatom.scf.mixing import Iterate, Mixer, Step, find_fixed_point
from jatom.scf.nodes import surplus_nodes
from jatom.scf.schemes.base import Iterated, Scheme, SelfConsistent
from jatom.scf.status import Convergence
from jatom.scf.system import Control, ExchangeIntegrals, Field, System

_MIXER = Mixer(history=6, damping=1.0, first=0.45)


class PotentialScheme(Scheme):
    """Mixes the electrons' potential, which has a column for each spin or for each orbital."""

    def screening(
        self,
        system: System,
        integrals: ExchangeIntegrals,
        channels: Channels,
        V: Lanes,
        levels: WithSlope,
    ) -> Lanes:
        """Return the electrons' potential, made from the orbitals that were solved in V."""
        raise NotImplementedError

    def iterate(
        self, system: System, integrals: ExchangeIntegrals, guess: Field | None, control: Control
    ) -> Iterated:
        """Run the SCF. Each pass gives each level one Newton step, and updates the potential."""
        channels, bare, metric = system.channels(), system.bare_potential(), _metric(system)
        nodes, window = system.nodes, system.window

        def update(x: Iterate, live: Array) -> Step:
            V, (track, bound_for) = bare + system.on_lanes(x.mixed / metric), x.carried
            track = follow(channels, V, track, nodes, window, live)
            mixed = self.screening(system, integrals, channels, V, track.latest) * metric
            bound, arrived = track.levels.energy < system.threshold, track.tries == 0
            # A Newton step leaves about a hundredth of itself to be done.
            moved = jnp.where((system.occupations > 0) | bound, track.moved, 0.0)
            error = jnp.sqrt(jnp.vdot(mixed - x.mixed, mixed - x.mixed)) + 0.01 * jnp.max(moved)
            bound_for = jnp.where(live & arrived, bound * (bound_for + 1), bound_for)
            return Step(Iterate(mixed, (track, bound_for)), error / control.tolerance, arrived)

        screening, levels = self.initial_guess(system) if guess is None else guess
        # Beside the levels goes the count of passes for which each has been bound.
        carried = Track.begin(channels, levels), jnp.zeros_like(system.n)
        first = Iterate(screening * metric, carried)
        mixer = _MIXER._replace(creeps=system.external is not None)  # which may add a well
        (mixed, (track, bound_for)), error, count = find_fixed_point(
            update, first, mixer, control.max_iterations, lambda carried: carried[0].effort
        )
        strayed = surplus_nodes(system, track.levels.P, is_nonlocal=False) != 0
        convergence = Convergence(error, count, bound_for < count / 2, strayed)
        return Iterated(Field(mixed / metric, track.levels), track.levels, convergence)

    def differentiate(
        self, system: System, integrals: ExchangeIntegrals, state: Field, control: Control
    ) -> SelfConsistent:
        # In these units, changes of all orbitals and all energies are comparable.
        fixed, energy = frozen(system), state.levels.energy
        units = Field(_metric(fixed), Levels(jnp.sqrt(fixed.mesh.dr), 1 / (1 + jnp.abs(energy))))
        inputs = self, system, integrals, state, units
        x = differentiable(_pack(state, units), inputs, _prepare, _MIXER, control)
        field = _unpack(x, units)
        density = system.channels().density(system.potential(field.screening), *field.levels)
        felt = system.mesh.integrate(system.on_lanes(field.screening) * density)
        return SelfConsistent(field, None, field.levels.energy - felt)


_Inputs = tuple[PotentialScheme, System, ExchangeIntegrals, Field, Field]


def _prepare(converged: _Inputs) -> Update:
    """Return one pass of the SCF, with the Jacobian of the converged levels."""
    _, system, integrals, field, units = converged
    newton = Newton.at(system.channels(), system.potential(field.screening), field.levels)

    def update(inputs: _Inputs, x: Iterate) -> Iterate:
        (scheme, system), (potential, levels) = inputs[:2], _unpack(x, units)
        channels, V = system.channels(), system.potential(potential)
        new = refine(channels, V, levels, newton)
        return _pack(
            Field(scheme.screening(system, integrals, channels, V, new), new.levels), units
        )

    return update


def _metric(system: System) -> Column:
    """Return the weights with which potentials are compared: as rV, where the electrons are."""
    r, size = system.mesh.r, system.mesh.r[-1] / 30
    size = size if system.wall is None else jnp.minimum(system.wall, 2.0)
    return r * jnp.sqrt(system.mesh.dr / (r + 1 / system.Z) / (1 + (r / size) ** 2) ** 2)


def _pack(field: Field, units: Field) -> Iterate:
    return Iterate(*jax.tree.map(jnp.multiply, field, units))


def _unpack(x: Iterate, units: Field) -> Field:
    return jax.tree.map(lambda value, unit: value * (1 / unit), Field(*x), units)
