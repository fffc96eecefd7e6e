"""A model taken apart into its arrays and the rest, which decides the program that it needs."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jatom.batch.meaning import Meaning, meaning_of
from jatom.models.base import Model
from jatom.models.density import Density
from jatom.models.fields import is_parameter_array, scalar_parameters, with_parameters
from jatom.models.hartree import Hartree, Shells
from jatom.models.hartree_fock import HartreeFock
from jatom.models.own import is_own
from jatom.models.placed import inner, surroundings
from jatom.models.xc import on_radius
from jatom.radial.mesh import Mesh
from jatom.radial.stencils import REACH
from jatom.scf.surroundings import at_radii
from jatom.species.settings import Settings


@dataclass(frozen=True)
class Skeleton:
    """Two with the same repr make the same program."""

    leaves: tuple = field(repr=False, hash=False)  # None in place of each array
    structure: Any = field(repr=False)
    scalars: tuple[str, ...]
    meaning: Meaning

    def fill(self, arrays: list, scalars: dict[str, Any]) -> Model:
        given = iter(arrays)
        leaves = [next(given) if leaf is None else leaf for leaf in self.leaves]
        return with_parameters(jax.tree.unflatten(self.structure, leaves), scalars)


def take_apart(
    model: Model, sizes: list[tuple[int, int]], settings: Settings
) -> tuple[Skeleton, list]:
    """The skeleton, for meshes of these points and lanes, and the arrays that are no scalars."""
    scalars = scalar_parameters(model)
    paths, structure = jax.tree.flatten_with_path(with_parameters(model, dict.fromkeys(scalars)))
    arrays = [leaf for _, leaf in paths if is_parameter_array(leaf)]
    leaves = tuple(None if is_parameter_array(leaf) else leaf for _, leaf in paths)
    skeleton = Skeleton(leaves, structure, scalars, Meaning(repr((leaves, structure))))
    if not is_own(model):
        return skeleton, arrays

    is_nonlocal = model._is_nonlocal()

    def computed(arrays: list, numbers: dict[str, Any], inputs: list) -> Any:
        filled = skeleton.fill(arrays, numbers)
        found = [_computed(inner(filled), is_nonlocal, *each) for each in inputs]
        if (external := surroundings(filled).external) is not None:
            found += [at_radii(external, shells.mesh.r[:, 0]) for *_, shells in inputs]
        return found

    # All that jatom reads of a model, besides what it computes.
    alone, sized = inner(model), [x is not None for x in surroundings(model)]
    kinds = isinstance(alone, Hartree), isinstance(alone, HartreeFock), alone.latter, sized
    defaults = [getattr(type(model), name, None) for name in scalars]
    names = [jax.tree_util.keystr(path) for path, leaf in paths if is_parameter_array(leaf)]
    inputs = [_inputs(*size, settings) for size in sorted(set(sizes))]
    shapes = [_blank(*np.shape(x), dtype=jax.numpy.result_type(x)) for x in arrays]
    shapes = [_blank(*x.shape) if x.dtype in ("float32", "float16") else x for x in shapes]
    numbers = dict.fromkeys(scalars, _blank())
    meaning = meaning_of(computed, shapes, numbers, inputs, label=[kinds, scalars, defaults, names])
    return Skeleton(leaves, structure, scalars, meaning), arrays


def _computed(model: Model, is_nonlocal: bool, values: list, c: Any, shells: Shells) -> Any:
    each = [Density._given(attributes, c) for attributes in values]
    if isinstance(model, HartreeFock):
        return None
    energy = model.energy(*each) if len(each) == 1 else model._spin_energy(*each)
    if is_nonlocal:
        pairs = [(x[0], x[1]) for x in (shells.n, shells.l, shells.energy)]  # any six numbers
        return energy, on_radius(model, *pairs), model._exact_share()
    if isinstance(model, Hartree):
        return energy, model.screening(shells)
    return energy, model.potential(*each) if len(each) == 1 else model._spin_potentials(*each)


def _inputs(points: int, lanes: int, settings: Settings) -> tuple:
    mesh = Mesh(*[_blank(points, 1)] * 4, *[_blank(REACH, 1)] * 2)
    each = _blank(lanes)
    shells = Shells(mesh, each, each, each, _blank(points, lanes), each)
    values = dict.fromkeys(["r", "rho", "gradient", "laplacian", "tau"], _blank(points))
    values |= dict.fromkeys(["highest", "electrons", "Z"], _blank())
    return [values] * (1 + settings.spin), _blank() if settings.relativity else None, shells


def _blank(*shape: int, dtype: Any = float) -> Any:
    return jax.ShapeDtypeStruct(shape, dtype)
