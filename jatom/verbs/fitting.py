"""`fit`."""

import math
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NoReturn, Unpack

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jaxtyping import ArrayLike

from jatom.batch.atom import Atom, AtomsLike
from jatom.batch.cases import Cases, arrange, batch_shape, namespace
from jatom.batch.chunks import width
from jatom.batch.meaning import Meaning, meaning_of
from jatom.batch.refining import run_accurately, run_together
from jatom.batch.runner import Progress, assemble, kernels_of
from jatom.errors import InputError
from jatom.models.base import Model
from jatom.models.fields import parameter_names
from jatom.models.hartree import Hartree
from jatom.models.hartree_fock import HartreeFock
from jatom.models.placed import inner, place, surroundings
from jatom.observables.result import is_traced
from jatom.optimise.descent import MOST_FOR_NEWTON
from jatom.optimise.newton import Outcome, Search
from jatom.optimise.optimisers import stepper_for
from jatom.scf.status import Status
from jatom.species.settings import Options, check_range, check_weights
from jatom.verbs.criteria import CRITERIA
from jatom.verbs.fit_result import Fit
from jatom.verbs.objectives import Method, share
from jatom.verbs.parameters import Bounds, arrays_in, choose_free, entry_names, from_vector, limits
from jatom.verbs.solving import finish, solve, to_device, understand


def fit(
    atoms: AtomsLike,
    model: Model | None = None,
    *,
    free: str | Iterable[str] | None = None,
    criterion: str | Callable[..., Array] = "energy",
    data: Any = None,
    shared: bool = False,
    weights: ArrayLike | None = None,
    bounds: Bounds | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    compare_hf: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Find each atom's best parameters. Works under `jit` and `vmap`.

    >>> round(float(fit("Ar", XAlpha()).model.alpha), 4)
    0.7132

    Args:
        atoms: As for `solve`.
        model: The model, with the parameters to start from; `XAlpha()` by default.
        free: The parameters to vary; by default the model's own choice.
        criterion: What is minimised. `energy` is `energy_hf`. `virial` is the square of its
            2T + V. `match-hf` is the square of `energy_functional` less the Hartree-Fock energy.
            Or pass a differentiable function from one atom's `Solution` to a number.
        data: A pytree with the batch's axes in front. Each atom's part is the second argument of
            a criterion of your own.
        shared: Fit one set of parameters to the weighted sum of the atoms' criteria.
        weights: The weight of each atom in a shared fit; all 1 by default.
        bounds: `{name: (lower, upper)}`, with None for no bound.
        optimizer: An Optax optimiser. It sees each scalar parameter in units of its starting size.
            The default is Newton's method, and L-BFGS beyond 128 parameters.
        max_steps: When to give up; 50 for Newton's method and otherwise 5000.
        compare_hf: Also solve Hartree-Fock, and give `energy_above_hf`.
        progress: Called with the number of cases done and their total.
        **options: As for `solve`.
    """
    atoms, model, settings = understand(atoms, model, options)
    method = _choose_method(model, free, criterion, optimizer, max_steps)
    box, shape = limits(model, method.free, bounds), batch_shape(atoms, model)
    weights = _check_weights(weights, shared, shape, model)
    _check_data(data, criterion, shape)
    if criterion == "virial" and (
        settings.scalar_relativistic or settings.wall or surroundings(model).external is not None
    ):
        raise InputError(
            "criterion virial with scalar_relativistic, wall or external is not supported: "
            "2T + V does not vanish there"
        )

    hartree_fock: Any = None
    reference = None
    if compare_hf or criterion == "match-hf":
        around = surroundings(model)
        if moved := set(method.free) - set(parameter_names(inner(model))):
            raise InputError(
                f"Hartree-Fock is solved once, and cannot follow {min(moved)} in a fit"
            )
        exact = solve(atoms, place(HartreeFock(), around), **options)
        xp, verdict = namespace(exact), exact._orbitals.verdict
        hartree_fock = xp.asarray(exact.energy_hf)
        reference = xp.broadcast_to(xp.asarray(verdict.code), shape)
        if criterion == "match-hf":
            data = namespace(hartree_fock).broadcast_to(hartree_fock, shape)

    own = weights if shared else np.broadcast_to(box, shape + box.shape)
    cases = arrange(atoms, model, settings, (own, data), exact=callable(criterion))
    if is_traced(cases.groups):
        cases = cases._replace(groups=_without_derivative(cases.groups))
    if shared:
        search = run_together(partial(_share, method, box), cases, lambda found: found.best.extra)
    else:
        search = run_accurately(method, cases, progress, _is_blocked)

    best = search.best
    fitted = from_vector(model, method.free, best.x)
    arrays, rest = eqx.partition(fitted, lambda x: eqx.is_array(x) and not isinstance(x, float))
    longest = method.max_steps if is_traced(search) else np.max(search.steps)
    converged = search.outcome == Outcome.CONVERGED
    if reference is not None:
        solved = reference == Status.CONVERGED
        converged = converged & (solved.all() if shared else solved)
    fields = {
        "objective": best.value,
        "parameters": best.x,
        "gradient": best.gradient,
        "curvature": search.hessian,
        "steps": search.steps,
        "path": search.path[..., : longest + 1, :],
        "converged": converged,
        "_reference": reference,
        "energy_above_hf": best.extra.energy_hf - hartree_fock if compare_hf else None,
        "_outcome": search.outcome,
    }
    return Fit(
        _placed=eqx.combine(to_device(arrays), rest),
        solution=finish(best.extra, cases, **arrays_in(best.x, model, method.free, len(shape))),
        names=entry_names(model, method.free),
        criterion=criterion if isinstance(criterion, str) else "custom",
        _free=method.free,
        **to_device(fields),
    )


def _is_blocked(search: Search) -> Any:
    """Whether it has ended against points that failed, or among noise."""
    return np.isin(search.outcome, [Outcome.EDGE, Outcome.STALLED])


def _share(method: Method, box: np.ndarray, cases: Cases) -> Search:
    widths = tuple(map(width, cases.groups))
    search = share(kernels_of(method, cases), cases.groups, cases.skeleton, box, widths)
    search = search if is_traced(search) else jax.device_get(search)
    return search._replace(best=search.best._replace(extra=assemble(search.best.extra, cases)))


def _choose_method(
    model: Model, free: Any, criterion: Any, optimizer: Any, max_steps: int | None
) -> Method:
    free = choose_free(model, free)
    if not callable(criterion) and criterion not in CRITERIA:
        raise InputError(f"unknown criterion {criterion!r}: choose from {', '.join(CRITERIA)}")
    if criterion == "energy" and isinstance(inner(model), Hartree):
        warnings.warn(
            f"{type(model).__name__} orbitals are not orthogonal, so energy_hf can fall below the "
            "Hartree-Fock limit and its minimum means little: consider the criterion virial",
            stacklevel=3,
        )
    count, stepper = len(entry_names(model, free)), None
    if optimizer is None and count > MOST_FOR_NEWTON:
        import optax

        optimizer = optax.lbfgs()
    if max_steps is None:
        max_steps = 50 if optimizer is None else 5000
    check_range("max_steps", max_steps, 0, 100_000, whole=True)
    meaning = Meaning(criterion if isinstance(criterion, str) else "")
    if optimizer is not None:
        stepper, x = stepper_for(optimizer, count), jax.ShapeDtypeStruct((count,), float)
        meaning = meaning_of(stepper.on_a_parabola, x, label=meaning)
    return Method(free, criterion, stepper, max_steps, meaning)


def _check_weights(weights: Any, shared: bool, shape: tuple, model: Model) -> Any:
    if not shared:
        if weights is not None:
            raise InputError("weights need a shared fit: each atom alone has the same optimum")
        return None
    if batch_shape(Atom("H"), model):
        raise InputError("a shared fit starts from one set of parameters, not from arrays of them")
    weights = np.ones(shape) if weights is None else np.asarray(weights, float)
    check_weights(weights.ravel().tolist(), math.prod(shape))
    return weights.reshape(shape)


def _check_data(data: Any, criterion: Any, shape: tuple) -> None:
    if data is not None and not callable(criterion):
        raise InputError(f"data is for a criterion of your own, not for {criterion!r}")
    for leaf in jax.tree.leaves(data):
        if np.shape(leaf)[: len(shape)] != shape:
            raise InputError(
                f"each array of data must begin with the shape {shape}, not {np.shape(leaf)}"
            )


@jax.custom_jvp
def _without_derivative(tree: Any) -> Any:
    return tree


@_without_derivative.defjvp
def _(primals: tuple, tangents: tuple) -> NoReturn:
    raise InputError(
        "fit cannot be differentiated: sensitivity(..., optimum=True) gives how its optimum moves"
    )
