"""The polarisability of a solved atom, with its status and its errors."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jatom.arrays import Numbers, namespace
from jatom.functionals.dft.lda import LDA
from jatom.models.base import Model
from jatom.observables.orbitals import Orbitals
from jatom.scf.implicit import frozen, frozen_unless, nan_unless
from jatom.scf.response import solver
from jatom.scf.response.equations import Sternheimer, Unperturbed
from jatom.scf.response.error import errors_of
from jatom.scf.schemes import scheme_for
from jatom.scf.status import Status
from jatom.scf.system import Control, ResponseTable

_LEAST_GAP = 1e-5
"""In hartree. A state so close to one of the other parity has a linear Stark effect."""
_PLACES = {1: [0, 0, 0], 2: [0, 0, 1], 3: [0, 2, 1]}
"""Where x, y and z stand among the axes of a table, by their number."""


class Response(NamedTuple):
    components: Numbers  # of the polarisability, along x, y and z
    per_hartree: Numbers  # their error, for each hartree of the solution's

    @property
    def mean(self) -> Numbers:
        return namespace(self).asarray(self.components).mean(axis=-1)

    @property
    def anisotropy(self) -> Numbers:
        xp = namespace(self)
        x, y, z = xp.moveaxis(xp.asarray(self.components), -1, 0)
        square = xp.where(x == y, 1.0, ((x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2) / 2)
        skew = (2 * x - y - z) * (2 * y - z - x) * (2 * z - x - y)
        return xp.where(x == y, z - x, xp.where(skew < 0, -1, 1) * xp.sqrt(square))


def respond(
    o: Orbitals, model: Model, table: ResponseTable, control: Control
) -> tuple[Response, Orbitals]:
    """Return the response, and the orbitals with its status and its errors in their diagnosis."""
    kernel = {"own": model, "lda": LDA(), "uncoupled": None}[table.kernel]
    waves, is_orthogonal = o.waves if o.system.waves else None, scheme_for(model).is_orthogonal
    atom = Unperturbed.of(o.system, o.field, waves, table, kernel, is_orthogonal)
    is_wanted = o.diagnosis.ok & table.is_wanted
    control = frozen(control._replace(adjoint=None).only_if(is_wanted))

    def along(axis: Array) -> tuple:
        equations = Sternheimer(frozen(atom), axis, is_repeated=True)
        found = solver.solve(equations, equations.b, control)
        value = 2 * jnp.vdot(equations.b, found.v)
        # This is the derivative of the polarisability by a shift of all the empty levels.
        slope = 2 * jnp.sum(found.v**2 @ equations.atom.system.occupations)
        # An excited state is no minimum, and its polarisability is well defined all the same.
        is_minimum = table.is_ground_state & is_orthogonal & ~equations.is_inverted
        is_singular = slope * _LEAST_GAP > jnp.abs(value) + 1
        causes = {
            Status.UNSTABLE: (is_minimum & ~found.is_positive) | is_singular,
            Status.NO_RESPONSE: ~(found.residual <= solver.tolerance_of(control)),
        }
        code = jnp.select([*causes.values()], [*map(int, causes)], int(Status.CONVERGED))
        ok = is_wanted & (code == int(Status.CONVERGED))
        given = frozen_unless(ok, atom), axis, control.only_if(ok)
        errors = errors_of(equations, found.v, value, is_cut=waves is not None)
        return solver.differentiable(value, found.v, *given), code, slope, errors

    values, *rest = lax.map(along, table.axes)
    code, slope, errors = jax.tree.map(jnp.max, rest)
    # Its errors count as energies, so that `accuracy` refines the grid for both.
    per_hartree = 10 * slope + 1e-100
    errors = jax.tree.map(lambda x: jnp.where(is_wanted, x / per_hartree, 0.0), errors)
    code = jnp.where(is_wanted, code, o.diagnosis.code).astype(o.diagnosis.code.dtype)
    diagnosis = o.diagnosis._replace(code=code, errors=o.diagnosis.errors.plus(errors))
    diagnosis = diagnosis._replace(sound=diagnosis.sound & diagnosis.ok)
    inputs = o.system.Z, o.system.bare_potential(), model
    failed = o.nan_if_failed + nan_unless(diagnosis.ok | ~is_wanted, inputs)
    o = dataclasses.replace(o, diagnosis=diagnosis, nan_if_failed=failed)
    components = jnp.where(is_wanted, values[np.array(_PLACES[len(table.axes)])], 0.0)
    return Response(o.whole(components), per_hartree), o
