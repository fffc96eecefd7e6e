"""Running a kernel, a pure function of one case, over a batch: in chunks, on every core."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from jatom.batch.cases import Cases, Group, Skeleton, is_traced
from jatom.batch.programs import compiled
from jatom.scf.solver import KEEP_CONVERGED, Case

Kernel = Callable[[Case, Any], Any]
"""Takes a case and its data. It must be hashable, and equal only to kernels that do the same.

If it has `lasting = True`, its repr defines it, and its compiled program may be stored. If it has
`large = True`, compiling it takes far longer than running it.
"""
Progress = Callable[[int, int], None]
"""Is told how many cases are done, and of how many."""

_CPU_CHUNK = 16
_GPU_CHUNK = 1024
_MOST_REMEMBERED = 8
"""Reverse mode keeps megabytes of each case. Beyond this many, it keeps only their orbitals."""
_PADDED_WITH_EDGE = {"mesh", "n", "kappa", "share"}


class _Task(NamedTuple):
    kernel: Kernel
    skeleton: Skeleton
    width: int  # how many cases are vectorised together
    devices: int


def run(kernel: Kernel, cases: Cases, progress: Progress | None = None) -> Any:
    """The kernel's results, with the batch's axes in front and other axes padded to one size.

    They are NumPy arrays, unless this is being traced.
    """
    if is_traced(cases.groups, jax.device_put(0.0)):
        task = _Task(kernel, cases.skeleton, _width(), 1)
        return assemble([_traced(task, group) for group in cases.groups], cases)

    total, done, result = sum(map(len, cases.places)), 0, []
    for places, chunk in _run_chunks(kernel, cases):
        result.append((places, chunk))
        done += len(places)
        if progress is not None:
            progress(done, total)
    places_of_chunks, chunks = map(list, zip(*result, strict=True))
    return assemble(chunks, cases._replace(places=places_of_chunks))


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


def _width() -> int:
    """A CPU is fastest on one atom at a time, which stays in its cache; a GPU wants many."""
    return 1 if jax.default_backend() == "cpu" else _GPU_CHUNK


def map_cases(function: Callable[[Any], Any], rows: Any, width: int | None = None) -> Any:
    """`function` over the leading axis of `rows`, `width` at a time."""
    count, width = len(jax.tree.leaves(rows)[0]), width or _width()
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
            return _traced(task, group)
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


def _run_chunks(kernel: Kernel, cases: Cases) -> Iterator[tuple[np.ndarray, Any]]:
    """The places and results of each chunk. One program serves every batch of a group's shape."""
    devices, width = jax.local_device_count(), _width()
    built_in = cases.skeleton.kind.__module__.startswith("jatom.")
    lasting = built_in and getattr(kernel, "lasting", False)
    large = getattr(kernel, "large", False)

    def work(job: tuple[Group, np.ndarray, np.ndarray]) -> tuple[np.ndarray, Any]:
        group, places, rows = job
        size = _chunk_size(len(places))
        # Dealt in turn, so that a short chunk still uses every device.
        slots = np.arange(size * devices).reshape(size, devices).T.ravel()
        args = group.rows(rows[np.minimum(slots, len(rows) - 1)]), slots < len(rows)
        task = _Task(kernel, cases.skeleton, min(width, size), devices)
        results = compiled(_chunk, task, args, lasting, large)(args)
        back = np.argsort(slots)[: len(rows)]
        return places[rows], jax.tree.map(lambda x: np.asarray(x)[back], results)

    jobs = []
    for group, places in zip(cases.groups, cases.places, strict=True):
        rows, step = np.arange(len(places)), _chunk_size(len(places)) * devices
        jobs += [(group, places, rows[start : start + step]) for start in rows[::step]]

    # A lone CPU device runs each call on one core, so threads bring in the others.
    threads = min(len(jobs), _cores() if width == devices == 1 else 1)
    if threads == 1:
        yield from map(work, jobs)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(work, jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def _chunk_size(cases: int) -> int:
    """How many cases a device gets at once. A CPU skips those that only pad; a GPU does not."""
    if _width() == 1:
        return _CPU_CHUNK
    return next((size for size in (8, 128) if size >= cases), _GPU_CHUNK)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
