"""Long work as a list of blocks: saved as they finish, and run here or on a cluster."""

import contextlib
import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from jatom import __version__
from jatom.runs.checkpoint import Arrays, open_checkpoint, refusal

_UNREPEATABLE = "error", "curvature", "gradient", "path"
"""An estimate of the error, what is mostly noise at the end of a fit, and the way to that end."""
_MOST_COMPARED = 4
"""More fitted parameters than this may have flat directions, along which two fits differ."""

Piece = TypeVar("Piece")
Done = TypeVar("Done")


class Where(NamedTuple):
    """Where long work is kept and done, and who is told of it."""

    checkpoint: str | os.PathLike[str] | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    @property
    def is_in_blocks(self) -> bool:
        return self.checkpoint is not None or self.scheduler is not None


def run_blocks(
    function: Callable[[Piece], Arrays],
    blocks: Sequence[Piece],
    *,
    identity: dict[str, Any],
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    sizes: Sequence[int] | None = None,
    verify: bool = False,
    trace: Callable[[], object] | None = None,
) -> list[Arrays]:
    """Return `function` of each block, in order.

    Args:
        function: Gives a dict of numeric, boolean or text arrays. It and the blocks must pickle.
        blocks: The pieces of work.
        identity: All that the results depend on, as JSON. A checkpoint of another is refused.
        checkpoint: A directory that keeps finished blocks, which are not computed again. It stays
            when the run ends: `discard` it once the results are safe.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: Called with the work done and its total.
        sizes: How much work each block counts for; 1 by default.
        verify: Compute the first and last saved blocks again, as the identity may miss an edit.
        trace: Traces the users' code that `function` runs, so that workers can prove theirs equal.
    """
    sizes = [1] * len(blocks) if sizes is None else sizes
    results: dict[int, Arrays] = {}

    def compute(some: dict[int, Piece]) -> Generator[tuple[int, Arrays], None, None]:
        with workers(scheduler if some else None, trace) as team:
            yield from team.map(function, some)

    with contextlib.ExitStack() as stack:
        saved = None
        if checkpoint is not None:
            identity = identity | {"number of blocks": len(blocks)}
            saved = stack.enter_context(open_checkpoint(Path(checkpoint), identity))
            results = {i: block for i in range(len(blocks)) if (block := saved.load(i)) is not None}
            if verify and results:
                ends = {i: blocks[i] for i in (min(results), max(results))}
                for i, again in list(compute(ends)):
                    if name := _disagreement(results[i], again):
                        cause = f"holds other energies or results than the code now gives ({name})"
                        raise refusal(checkpoint, cause)
            if others := sorted(set(saved.versions.values()) - {__version__}):
                message = f"{checkpoint} holds blocks of jatom {', '.join(others)}, which are kept"
                warnings.warn(message, stacklevel=2)

        done, total = sum(sizes[i] for i in results), sum(sizes)
        if progress is not None and done:
            progress(done, total)
        missing = {i: block for i, block in enumerate(blocks) if i not in results}
        finished = stack.enter_context(contextlib.closing(compute(missing)))
        for i, arrays in finished:
            results[i] = {name: _storable(name, values) for name, values in arrays.items()}
            if saved is not None:
                saved.save(i, results[i])
            done += sizes[i]
            if progress is not None:
                progress(done, total)
    return [results[i] for i in range(len(blocks))]


def _disagreement(old: Arrays, new: Arrays) -> str:
    """Name a quantity that differs in over a quarter of the cases, if there is one.

    Fewer may differ, since another release may have corrected them.
    """
    cases = old["energy_hf"].shape
    for name, array in old.items():
        if array.dtype.kind != "f" or array.shape[: len(cases)] != cases or name in _UNREPEATABLE:
            continue
        if name == "parameters" and array.shape[-1] > _MOST_COMPARED:
            continue
        if name not in new:
            return name
        both = tuple(map(slice, np.minimum(array.shape, np.shape(new[name]))))
        limit = 1e-4 if "steps" in old and name != "energy_hf" else 1e-6  # an optimum is less sharp
        same = np.isclose(array[both], new[name][both], 1e-9, limit, equal_nan=True)
        if np.mean(same.all(axis=tuple(range(len(cases), same.ndim)))) < 0.75:
            return name
    return "energy_functional" if "energy_functional" in new.keys() - old.keys() else ""


class Team(Protocol):
    """What runs blocks of work: this process or a cluster."""

    @property
    def threads(self) -> int: ...

    def map(
        self, function: Callable[[Piece], Done], blocks: dict[int, Piece]
    ) -> Iterator[tuple[int, Done]]:
        """Yield the number and the result of each block, as it finishes."""


class InProcess:
    """This process, in place of a cluster."""

    threads = 0

    def map(
        self, function: Callable[[Piece], Done], blocks: dict[int, Piece]
    ) -> Iterator[tuple[int, Done]]:
        return ((i, function(block)) for i, block in blocks.items())


def workers(
    scheduler: str | None, trace: Callable[[], object] | None = None
) -> contextlib.AbstractContextManager[Team]:
    """Return a context that gives the scheduler's cluster or, without one, this process."""
    if scheduler is None:
        return contextlib.nullcontext(InProcess())
    from jatom.runs.cluster import connected

    return connected(scheduler, trace)


def _storable(name: str, values: object) -> np.ndarray:
    """Return the values as an array that can be saved and loaded without pickle."""
    array = np.asarray(values)
    if array.dtype == object and all(isinstance(item, str) for item in array.flat):
        return array.astype(str)
    if array.dtype.kind not in "biufcU":
        raise TypeError(f"{name} must hold numbers, booleans or text, not {array.dtype}")
    return array
