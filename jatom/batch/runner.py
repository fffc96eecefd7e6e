"""Running a kernel, a pure function of one case, over a batch: in chunks, on every core."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from jatom.batch.cases import Cases, Group
from jatom.batch.chunks import chunk_size, cores, width
from jatom.batch.meaning import Meaning
from jatom.batch.programs import compiled
from jatom.batch.skeleton import Skeleton
from jatom.observables.result import is_traced
from jatom.radial.width import is_wide
from jatom.scf.solver import KEEP_CONVERGED, Case

Kernel = Callable[[Case, Any], Any]
"""Takes a case and its data. It must be hashable, with a repr that tells what it computes.

If it holds users' code, its `meaning` stands for that. If it has `large = True`, compiling it takes
far longer than running it. If it has `copies`, each case takes that many times the usual memory.
If it has `for_group(skeleton, group, orbitals)`, that gives the kernel for each group.
"""
Progress = Callable[[int, int], None]
"""Is told how many cases are done, and of how many."""

_MOST_REMEMBERED = 8
"""Reverse mode keeps megabytes of each case. Beyond this many, it keeps only their orbitals."""
_PADDED_WITH_EDGE = {"mesh", "n", "kappa", "share"}


class _Task(NamedTuple):
    kernel: Kernel
    skeleton: Skeleton
    width: int  # how many cases are vectorised together
    devices: int

    @property
    def meanings(self) -> tuple[Meaning, Meaning]:
        return getattr(self.kernel, "meaning", Meaning()), self.skeleton.meaning


def run(kernel: Kernel, cases: Cases, progress: Progress | None = None) -> Any:
    """The kernel's results, with the batch's axes in front and other axes padded to one size.

    They are NumPy arrays, unless this is being traced.
    """
    kernels = kernels_of(kernel, cases)
    if is_under_tracing(kernels, cases):
        pairs = zip(kernels, cases.groups, strict=True)
        parts = [
            _traced(_Task(own, cases.skeleton, width(group), 1), group) for own, group in pairs
        ]
        return assemble(parts, cases)

    total, done, result = sum(map(len, cases.places)), 0, []
    for places, chunk in _run_chunks(kernels, cases):
        result.append((places, chunk))
        done += len(places)
        if progress is not None:
            progress(done, total)
    places_of_chunks, chunks = map(list, zip(*result, strict=True))
    return assemble(chunks, cases._replace(places=places_of_chunks))


def is_under_tracing(kernels: list[Kernel], cases: Cases) -> bool:
    meanings = [cases.skeleton.meaning, *(getattr(own, "meaning", Meaning()) for own in kernels)]
    closed_over = any(meaning.traced for meaning in meanings)
    return closed_over or is_traced(cases.groups, jax.device_put(0.0))


def kernels_of(kernel: Any, cases: Cases) -> list:
    """One for each group."""
    if not hasattr(kernel, "for_group"):
        return [kernel] * len(cases.groups)
    return list(map(partial(kernel.for_group, cases.skeleton), cases.groups, cases.orbitals))


def assemble(parts: list[Any], cases: Cases) -> Any:
    """The results of the groups as one batch."""
    total, traced = sum(map(len, cases.places)), is_traced(parts)
    order = np.argsort(np.concatenate(cases.places))

    def join(path: tuple, *pieces: Any) -> Any:
        size = tuple(map(max, zip(*(piece.shape[1:] for piece in pieces), strict=True)))
        fill = _padding(path, pieces[0].dtype)
        if traced:
            whole = jnp.concatenate([_pad(jnp, piece, size, fill) for piece in pieces])[order]
            return whole.reshape(cases.shape + size)
        batch = np.full((total, *size), fill or 0, pieces[0].dtype)
        for places, piece in zip(cases.places, pieces, strict=True):
            piece = _pad(np, piece, size, fill) if fill is None else piece
            batch[:, *map(slice, piece.shape[1:])][places] = piece
        return batch.reshape(cases.shape + size)

    return jax.tree.map_with_path(join, *parts)


def _padding(path: tuple, dtype: np.dtype) -> float | None:
    """NaN pads results. Zeros or the edge (None) pad the orbitals, so that they still integrate."""
    names = {getattr(key, "name", None) for key in path}
    if names & _PADDED_WITH_EDGE:
        return None
    return np.nan if dtype.kind == "f" and "_orbitals" not in names else 0


def _pad(xp: Any, x: Any, size: tuple[int, ...], fill: float | None) -> Any:
    if x.shape[1:] == size:
        return x
    widths = [(0, 0)] + [(0, full - own) for own, full in zip(x.shape[1:], size, strict=True)]
    return xp.pad(x, widths, "edge") if fill is None else xp.pad(x, widths, constant_values=fill)


def map_cases(function: Callable[[Any], Any], rows: Any, width: int) -> Any:
    """`function` over the leading axis of `rows`, `width` at a time."""
    count = len(jax.tree.leaves(rows)[0])
    if count == 1:
        return jax.tree.map(lambda x: x[None], function(jax.tree.map(lambda x: x[0], rows)))
    return lax.map(function, rows, batch_size=None if width == 1 else min(width, count))


def _one_case(task: _Task, group: Group, row: tuple) -> Any:
    which, scalars, data = row
    return task.kernel(group.case(task.skeleton, which, scalars), data)


@partial(jax.jit, static_argnums=0)
def _traced(task: _Task, group: Group) -> Any:
    rows = group.which, group.scalars, group.data
    one_case = partial(_one_case, task, group)
    if len(group.which) > _MOST_REMEMBERED:
        one_case = jax.checkpoint(one_case, prevent_cse=False, policy=KEEP_CONVERGED)  # type: ignore[assignment]
    return map_cases(one_case, rows, task.width)


def _chunk(task: _Task, args: tuple[Group, Any]) -> Any:
    """A fixed number of cases, of which those that are not `live` only pad."""

    def on_device(atoms: Any, scalars: Any, data: Any, live: Any, shared: tuple) -> Any:
        rows = jnp.arange(len(live)), scalars, data
        group = Group(atoms, *rows, *shared)
        if task.width > 1:

            def unless_padding(live: Any, row: tuple) -> Any:
                return _one_case(task, group._replace(control=group.control.only_if(live)), row)

            return jax.vmap(unless_padding)(live, rows)
        solve = jax.jit(partial(_one_case, task))

        def skip(group: Group, row: tuple) -> Any:
            shapes = solve.eval_shape(group, row)
            return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes)

        return lax.map(lambda x: lax.cond(x[0], solve, skip, group, x[1]), (live, rows))

    group, live = args
    if task.devices > 1:
        split, mesh = PartitionSpec("cases"), Mesh(jax.local_devices(), ("cases",))
        specs = split, split, split, split, PartitionSpec()
        on_device = jax.shard_map(
            on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False
        )
    return on_device(group.atoms, group.scalars, group.data, live, (group.model, group.control))


def _run_chunks(kernels: list[Kernel], cases: Cases) -> Iterator[tuple[np.ndarray, Any]]:
    """The places and results of each chunk. One program serves every batch of a group's shape."""
    devices = jax.local_device_count()
    large, copies = getattr(kernels[0], "large", False), getattr(kernels[0], "copies", 1)

    def in_one(kernel: Kernel, group: Group, rows: np.ndarray, size: int) -> Any:
        # Dealt in turn, so that a short chunk still uses every device.
        slots = np.arange(size * devices).reshape(size, devices).T.ravel()
        args = group.rows(rows[np.minimum(slots, len(rows) - 1)]), slots < len(rows)
        task = _Task(kernel, cases.skeleton, size if is_wide() else 1, devices)
        lasting = all(meaning.lasting for meaning in task.meanings)
        results = compiled(_chunk, task, args, lasting, large)(args)
        back = np.argsort(slots)[: len(rows)]
        return jax.tree.map(lambda x: np.asarray(x)[back], results)

    def in_parts(kernel: Kernel, group: Group, rows: np.ndarray, size: int) -> Any:
        """Halve a chunk that does not fit after all: a user's model may take any memory."""
        try:
            return in_one(kernel, group, rows, size)
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error) or size < 4 or not is_wide():
                raise
        parts = [
            in_parts(kernel, group, part, size // 2) for part in _cut(rows, size // 2 * devices)
        ]
        return jax.tree.map(lambda *x: np.concatenate(x), *parts)

    def work(job: tuple) -> tuple[np.ndarray, Any]:
        with jax.enable_x64(True):  # the caller may have it on for its own thread alone
            return job[0], in_parts(*job[1:])

    # A lone CPU device runs each call on one core, so threads bring in the others.
    threads, jobs = 1 if is_wide() or devices > 1 else cores(), []
    fair_share = -(-sum(map(len, cases.places)) // threads)
    for own, group, places in zip(kernels, cases.groups, cases.places, strict=True):
        size = chunk_size(-(-len(places) // devices), width(group, copies))
        chunks = _cut(np.arange(len(places)), min(size * devices, fair_share))
        jobs += [(places[rows], own, group, rows, size) for rows in chunks]

    threads = min(threads, len(jobs))
    if threads == 1:
        yield from map(work, jobs)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def _cut(rows: np.ndarray, most: int) -> list[np.ndarray]:
    return [rows[start : start + most] for start in range(0, len(rows), most)]
