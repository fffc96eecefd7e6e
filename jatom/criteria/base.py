"""The contract of a criterion: the states that it needs, its reference data, and its residuals."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

from jatom.errors import InputError
from jatom.lazy import arrays, np

if TYPE_CHECKING:
    from jatom.arrays import Numbers
    from jatom.batch.atom import Atom
    from jatom.observables.solution import Solution
    from jatom.scf.problem import Problem
    from jatom.species import Species
    from jatom.species.settings import Settings

Found = TypeVar("Found")
Kind = TypeVar("Kind", bound="type[Criterion]")
BY_NAME: dict[str, Criterion] = {}


class Posed(NamedTuple):
    """A fit before anything is solved, from which a criterion prepares its reference data."""

    atoms: Sequence[Atom]  # the first state of each member
    species: Sequence[Species]  # whose data each takes
    others: Sequence[Species]  # the criterion's `other_state` of each, if it has one
    shape: tuple[int, ...]  # of the batch, whose last axis runs over the atoms
    problem: Problem
    settings: Settings
    allow_missing: bool = False  # whether built-in data may have gaps

    @property
    def is_confined(self) -> bool:
        return bool(self.settings.wall) or self.problem.external is not None

    def of_each(self, function: Callable[[Species], object]) -> np.ndarray:
        """Return a function of the species, for each case of the batch."""
        values = np.array(list(map(function, self.species)))
        return np.broadcast_to(values.reshape(self.shape and -1), self.shape)


@dataclass(frozen=True)
class Solved:
    """What a criterion is shown: one member in a search, or the whole batch after it."""

    model: Any
    given: Sequence[Solution]  # the states that the user named
    other: Any = None  # the solution of the criterion's `other_state`
    has_other: Any = True  # false where that state has no electrons, and so no solution
    orbitals: tuple[tuple[int, ...], ...] = ()  # the numbers of them that `given` may have
    shared: dict[Callable, Any] = field(default_factory=dict)

    @property
    def solution(self) -> Solution:
        return self.given[0]

    def of_model(self, function: Callable[[Any], Found]) -> Found:
        """Return `function(model)`, which is computed once for all the criteria that ask."""
        if function not in self.shared:
            self.shared[function] = function(self.model)
        return self.shared[function]


@dataclass(frozen=True)
class Criterion:
    """One thing to minimise. A subclass gives its `residuals` or, if it is no square, its `value`.

    Attributes:
        units: Those of its value.
        scale: The size of its value where it is far from met.
        other_state: A static function from a species to the further state that it needs, if any.
            That returns None for a bare nucleus.
        takes_data: Whether users may give its reference data.
        needs_energy: Whether the model must have an `energy_functional`.
        reads_only_energy: Whether that is all that it reads of the solutions.
        needs_response: Whether it reads the first state's response to an electric field.
        needs_hartree_fock: Whether `from_hartree_fock` supplies the data that are not given.
        is_one_equation: Whether it has a single residual, which a fit is to make zero.
        is_reported: Whether `Fit.residuals` holds that.
        is_penalty: Whether it looks at the model alone, and at no solution.
        follows_energy_hf: Whether a plot of `energy_hf` shows something of its minimum.
    """

    name: str
    units: ClassVar[str] = ""
    scale: ClassVar[float] = 1.0
    other_state: ClassVar[Any] = None
    takes_data: ClassVar[bool] = False
    needs_energy: ClassVar[bool] = False
    reads_only_energy: ClassVar[bool] = False
    needs_response: ClassVar[bool] = False
    needs_hartree_fock: ClassVar[bool] = False
    is_one_equation: ClassVar[bool] = False
    is_reported: ClassVar[bool] = False
    is_penalty: ClassVar[bool] = False
    follows_energy_hf: ClassVar[bool] = False

    @property
    def key(self) -> Hashable:
        """What stands for it in users' dicts of weights and of data."""
        return self.name

    @property
    def is_own(self) -> bool:
        """Whether its code is not jatom's, and so must be known by its trace."""
        return type(self).__module__.partition(".")[0] != "jatom"

    @property
    def is_square(self) -> bool:
        """Whether its value is the sum of squares of its `residuals`."""
        return type(self).value is Criterion.value

    def check(self, posed: Posed) -> None:
        """Refuse a fit to which it does not apply."""

    def reference(self, given: Any, posed: Posed) -> Any:
        """Return the checked data, with the batch's axes first, from those `given`, or None."""
        return given

    def measured(self, posed: Posed) -> list[Species]:
        """Return the species whose measured ground terms its own data refer to."""
        return []

    def from_hartree_fock(self, solution: Solution) -> Any:
        raise NotImplementedError

    def residuals(self, solved: Solved, reference: Any) -> Numbers:
        """Return the numbers whose squares it adds up."""
        raise NotImplementedError

    def squared(self, solved: Solved, reference: Any) -> tuple[Numbers, Numbers | int]:
        """Return the `residuals`, with zeros for missing data, and how many data they hold."""
        residuals = self.residuals(solved, reference)
        return residuals, 0 if self.is_penalty else np.size(residuals)

    def value(self, solved: Solved, reference: Any) -> Numbers:
        return (self.squared(solved, reference)[0] ** 2).sum()

    def energy_of(self, solution: Solution) -> Numbers:
        """Return its `energy_functional`, in NumPy unless it is traced."""
        if solution.energy_functional is None:
            raise InputError(
                f"criterion {self.name} needs a model that has an energy_functional, and this one "
                "is only a potential: give it an energy, or fit it to a density"
            )
        return arrays.namespace(solution).asarray(solution.energy_functional)


def criterion(*names: str) -> Callable[[Kind], Kind]:
    """Return a class decorator, which offers a criterion to `fit` under each of these names."""

    def offer(kind: Kind) -> Kind:
        BY_NAME.update({name: kind(name) for name in names})
        return kind

    return offer
