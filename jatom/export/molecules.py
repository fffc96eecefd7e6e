"""`to_pyscf`: a model as a custom functional of PySCF, which is not imported here."""

import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jatom.errors import InputError
from jatom.models import evaluation
from jatom.models.base import Model
from jatom.models.density import FLOOR, Density
from jatom.models.xc import variables_read
from jatom.scf.problem import Problem
from jatom.tracing.own import forget_traces

_CHUNK, _FAINT = 2048, 1e-15
_BLOCKS = {1: "r s l t", 2: "rr rs ss ll tt rl rt lt sl st"}
_BLOCKS |= {3: "rrr rrs rss sss rrt rst rtt sst stt ttt"}
"""PySCF's order of the derivatives by ρ, σ, ∇²ρ and τ."""
_PLACES = {"r": (0,), "s": (1,), "t": (2,)}, {"r": (0, 1), "s": (2, 3, 4), "t": (5, 6)}
"""Where those stand among the variables, without and with spin."""


class _MeanField(Protocol):
    xc: str

    def define_xc_(self, *definition: object) -> object: ...


MeanField = TypeVar("MeanField", bound=_MeanField)


class Definition(NamedTuple):
    """The arguments of PySCF's `define_xc_`, in their order."""

    description: Callable[..., tuple[object, ...]]
    xctype: str
    hyb: float
    rsh: tuple[float, float, float]

    def apply(self, solver: MeanField) -> MeanField:
        """Return PySCF's Kohn-Sham object, which now has this functional."""
        # Parts of PySCF read from the name whether there is exact exchange.
        solver.xc = "HF" if self.hyb or self.rsh[0] else "LDA"
        solver.define_xc_(*self)
        return solver


def to_pyscf(model: Model) -> Definition:
    """Return what PySCF needs to run a model for molecules.

    Use it as `to_pyscf(model).apply(pyscf.dft.RKS(mol)).kernel()`. It has derivatives by the
    density up to the third, for response properties.

    >>> from jatom import CAMB3LYP
    >>> to_pyscf(CAMB3LYP())[1:]
    ('GGA', 0.19, (0.33, 0.65, -0.46))

    Args:
        model: Any model with an energy density in ρ, σ and τ, and one value of each parameter.

    Returns:
        The tuple (description, xctype, hyb, rsh) that PySCF's `define_xc_` takes. Its method
        `apply` gives it to a Kohn-Sham object, and returns that.
    """
    if not isinstance(model, Model):
        raise InputError(f"to_pyscf takes a jatom.Model, such as a fit's model, not {model!r}")
    forget_traces()
    refusal = f"{type(model).__name__} cannot go to PySCF"
    if many := [name for name, x in Problem(model).scalars.items() if np.size(x) != 1]:
        advice = "Take one case, as in result[0].model"
        raise InputError(f"{refusal}: its {many[0]} is a batch. {advice}")
    model = Problem(model).first().model
    if model.latter:
        raise InputError(f"{refusal}: Latter's tail is for atoms, and has no energy")
    energy: Callable[[Model, Array], Array | None]
    try:
        energy, read = evaluation.energy_in_space, variables_read(model)
    except InputError:
        energy, read = _of_density, _read_by_density(model, refusal)
    if "laplacian" in read:
        raise InputError(f"{refusal}: it reads the Laplacian, which PySCF does not supply")

    hyb = float(0.0 if (share := evaluation.exact_share(model)) is None else share)
    ranges = [(float(x), abs(float(omega))) for x, omega in evaluation.long_ranges(model)]
    if len(omegas := {omega for share, omega in ranges if share and omega}) > 1:
        raise InputError(f"{refusal}: its exact exchange has more than one omega")
    added = sum(share for share, omega in ranges if omega)
    rsh = (omegas.pop(), hyb + added, -added) if omegas and added else (0.0, 0.0, 0.0)
    groups = "rst" if "tau" in read else "rs" if "sigma" in read else "r"
    xctype = {"r": "LDA", "rs": "GGA", "rst": "MGGA"}[groups]
    return Definition(_evaluator(partial(energy, model), groups), xctype, hyb, rsh)


def _of_density(model: Model, x: Array) -> Array | None:
    """Return the energy of a model that defines it on a `Density`, as `energy_in_space` does."""
    scaled = [(x[0], x[1])] if len(x) == 3 else [(2 * x[0], 4 * x[2]), (2 * x[1], 4 * x[4])]
    values = [{"rho": rho[None], "gradient": -jnp.sqrt(sigma)[None]} for rho, sigma in scaled]
    absent: dict = {"laplacian": None, "tau": None}
    densities = [Density.from_values(each | absent, None) for each in values]
    found = evaluation.energy_density(model, densities)
    return None if found is None else found[0]


def _read_by_density(model: Model, refusal: str) -> frozenset[str]:
    try:
        if jax.eval_shape(partial(_of_density, model), np.ones(3)) is not None:
            return frozenset(["sigma"])
    except (AttributeError, TypeError):
        raise InputError(f"{refusal}: its energy reads more than rho and its gradient") from None
    raise InputError(f"{refusal}: it has no energy density. Fock's exchange is ExactExchange()")


def _variables(rho: np.ndarray, groups: str) -> tuple[np.ndarray, np.ndarray]:
    """Return Libxc's variables from PySCF's rho[spin, row, point], and where each is faint."""
    n, zero = np.maximum(rho[:, 0], 0) + FLOOR, np.zeros_like(rho[:, :1])
    gradient = rho[:, 1:4] if "s" in groups else zero
    pairs = list(itertools.combinations_with_replacement(range(len(rho)), 2))
    sigma = np.array([np.sum(gradient[a] * gradient[b], axis=0) for a, b in pairs]) + FLOOR**2
    tau = np.maximum((rho if "t" in groups else zero)[:, -1], sigma[::2] / (8 * n)) + FLOOR
    faint = n < _FAINT
    faint_pairs = [faint[a] | faint[b] for a, b in pairs]
    return np.vstack([n, sigma, tau]).T, np.vstack([faint, *faint_pairs, faint]).T


def _evaluator(energy: Callable[[Array], Array | None], groups: str) -> Callable[..., tuple]:
    @cache
    def compiled(order: int) -> Callable[[np.ndarray], list[Array]]:
        each = [energy, jax.grad(energy), jax.hessian(energy), jax.jacfwd(jax.hessian(energy))]
        return jax.jit(jax.vmap(lambda x: [f(x) for f in each[: order + 1]]))

    def eval_xc(
        xc_code: str,
        rho: np.ndarray,
        spin: int = 0,
        relativity: int = 0,
        deriv: int = 1,
        omega: float | None = None,
        verbose: object = None,
    ) -> tuple[object, ...]:
        if omega is not None or deriv > 3:
            raise InputError("a jatom model in PySCF has its own omega, and three derivatives")
        spins, count = 1 + bool(spin), np.shape(rho)[-1]
        x, faint = _variables(np.reshape(rho, (spins, -1, count)), groups)
        padded = np.pad(x, [(0, -count % _CHUNK), (0, 0)], "edge").reshape(-1, _CHUNK, x.shape[1])
        chunks = zip(*map(compiled(deriv), padded), strict=True)
        value, *tensors = (np.concatenate(each)[:count] for each in chunks)
        results: list[object] = [np.where(faint[:, :spins].all(1), 0, value / x[:, :spins].sum(1))]

        def block(tensor: np.ndarray, letters: str) -> np.ndarray | None:
            if not set(letters) <= set(groups):
                return None
            choose, places = itertools.combinations_with_replacement, _PLACES[spins - 1]
            each = (choose(places[x], letters.count(x)) for x in dict.fromkeys(letters))
            entries = [sum(entry, ()) for entry in itertools.product(*each)]
            columns = [np.where(faint[:, i].any(1), 0, tensor.T[i[::-1]]) for i in entries]
            return np.stack(columns, axis=1) if spin else columns[0]

        for order, tensor in enumerate(tensors, 1):
            blocks = [block(tensor, letters) for letters in _BLOCKS[order].split()]
            results.append(blocks if "t" in groups else [y for y in blocks if y is not None])
        return (*results, None, None, None)[:4]

    return eval_xc
