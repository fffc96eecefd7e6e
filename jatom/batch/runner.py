"""Running a kernel, a pure function of one case, over a batch: in chunks, on every core."""

import contextlib
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import PyTree

from jatom.arrays import Numbers, is_traced
from jatom.backend.engine import engine
from jatom.backend.programs import Program, program
from jatom.backend.threads import abandoning_xla, cores, in_threads
from jatom.backend.transformed import call, is_staging
from jatom.backend.width import is_wide
from jatom.backend.workers import team
from jatom.batch.assembly import assemble, joined
from jatom.batch.cases import Cases, Group
from jatom.batch.chunks import chunk_size, may_not_fit, width, within_memory
from jatom.batch.packing import Packed
from jatom.batch.template import Template
from jatom.scf.solver import KEEP_CONVERGED, Case
from jatom.tracing.digest import CodeDigest

Kernel = Callable[[Case, PyTree], PyTree]
"""Takes a case and its data. It must be hashable, with a repr that tells what it computes.

If it holds users' code, its `code` stands for that. If it has `copies`, each case takes that
many times the usual memory. If it has `for_group(template, group)`, that gives the kernel for each
group. It may say that it `compiles_quickly`, as in `Program`.
"""
Progress = Callable[[int, int], None]
"""Is told how many cases are done, and of how many."""
Chunk = tuple[np.ndarray, PyTree]
"""The places of some cases in their batch, and their results."""

_PIECES = 12
_MOST_REMEMBERED = 8
"""Reverse mode keeps megabytes of each case. Beyond this many, it keeps only their orbitals."""
_FOR_DERIVATIVES = 2
"""A gradient takes up to three times a solution's memory. Chunks are given half the device's."""


class _Task(NamedTuple):
    kernel: Kernel
    template: Template
    width: int  # how many cases are vectorised together
    devices: int

    @property
    def code(self) -> CodeDigest:
        return self.template.code + getattr(self.kernel, "code", CodeDigest())


class Batch(NamedTuple):
    """A kernel over all cases as one program, for JAX's transformations."""

    tasks: tuple[_Task, ...]  # one for each group
    shape: tuple[int, ...]

    @classmethod
    def of(cls, kernel: Kernel, cases: Cases) -> "Batch":
        pairs = zip(kernels_of(kernel, cases), cases.groups, strict=True)
        return cls(tuple(_Task(k, cases.template, width(g), 1) for k, g in pairs), cases.shape)

    @property
    def closes_over_tracers(self) -> bool:
        return any(task.code.traced for task in self.tasks)

    def within_memory(self, groups: list[Group]) -> "Batch":
        """Return the batch with chunks that fit the device, even if they are differentiated."""

        def narrowed(task: _Task, group: Group) -> _Task:
            size = chunk_size(group, len(group.which), task.width)
            if task.code.traced or not may_not_fit(group, size):
                return task
            size = within_memory(size, lambda n: _FOR_DERIVATIVES * _bytes_needed(task, group, n))
            return task._replace(width=size)

        return self._replace(tasks=tuple(map(narrowed, self.tasks, groups)))

    def whole(self, groups: list[Group], order: Numbers) -> PyTree:
        return joined(list(map(_whole_group, self.tasks, groups)), order, self.shape)

    def run(self, groups: list[Group], order: Numbers) -> PyTree:
        return self.call(_whole_batch, self, (groups, order), CodeDigest())

    def call(self, function: Callable, static: object, args: PyTree, code: CodeDigest) -> PyTree:
        """Return `function(static, args)`, which may run this batch and that `code`."""
        code = sum((task.code for task in self.tasks), code)
        if code.traced or is_staging():
            return function(static, args)
        return call(function, static, args, code.lasting)


def run(kernel: Kernel, cases: Cases, progress: Progress | None = None) -> PyTree:
    """Return the kernel's results, with the batch's axes in front and others padded to one size.

    They are NumPy arrays, unless this is being traced.
    """
    engine()  # a bad JATOM_ENGINE is refused under `jit` too
    batch = Batch.of(kernel, cases)
    if batch.closes_over_tracers or is_traced(cases.groups) or is_staging():
        return batch.within_memory(cases.groups).run(cases.groups, cases.order)

    total, done, chunks, places = sum(map(len, cases.places)), 0, [], []
    with contextlib.closing(_run_chunks([task.kernel for task in batch.tasks], cases)) as each:
        for rows, chunk in each:
            chunks.append(chunk)
            places.append(rows)
            done += len(rows)
            if progress is not None:
                progress(done, total)
    return assemble(chunks, places, cases.shape)


def kernels_of(kernel: Kernel, cases: Cases) -> list:
    """Return the kernel for each group of the cases."""
    if not hasattr(kernel, "for_group"):
        return [kernel] * len(cases.groups)
    return [kernel.for_group(cases.template, group) for group in cases.groups]


def _one_case(task: _Task, group: Group, row: tuple) -> object:
    which, scalars, data = row
    return task.kernel(group.case(task.template, which, scalars), data)


@partial(jax.jit, static_argnums=0)
def _whole_group(task: _Task, group: Group) -> object:
    rows = group.which, group.scalars, group.data
    one_case = partial(_one_case, task, group)
    if len(group.which) > _MOST_REMEMBERED:
        one_case = jax.checkpoint(one_case, prevent_cse=False, policy=KEEP_CONVERGED)  # type: ignore[assignment]
    if (count := len(group.which)) == 1:
        return jax.tree.map(lambda x: x[None], one_case(jax.tree.map(lambda x: x[0], rows)))
    return lax.map(one_case, rows, batch_size=None if task.width == 1 else min(task.width, count))


def _whole_batch(batch: Batch, args: tuple[list[Group], Array]) -> PyTree:
    return batch.whole(*args)


def _chunk(task: _Task, args: tuple[Group, Array]) -> Packed:
    """Return the results of a chunk of fixed size. Cases that are not `live` are padding."""

    def one_case(shared: tuple, live: Array, row: tuple) -> Packed:
        (arrays, control), (atom, scalars, data) = shared, row
        control = control.only_if(live) if task.width > 1 else control
        case = Case(atom[0], atom[1], task.template.fill(arrays, scalars), control)
        return Packed.of(task.kernel(case, data))

    def on_device(shared: tuple, live: Array, rows: tuple) -> Packed:
        if task.width > 1:
            return jax.vmap(partial(one_case, shared))(live, rows)
        solve = jax.jit(one_case)

        def skip(*given: object) -> Packed:
            return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), solve.eval_shape(*given))

        return lax.map(lambda x: lax.cond(x[0], solve, skip, shared, *x), (live, rows))

    group, live = args
    if task.devices > 1:
        split, mesh = PartitionSpec("cases"), Mesh(jax.local_devices(), ("cases",))
        specs = PartitionSpec(), split, split
        on_device = jax.shard_map(
            on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False
        )
    return on_device((group.arrays, group.control), live, (group.atoms, group.scalars, group.data))


class _Job(NamedTuple):
    """Some rows of a group, with the program that takes them in chunks of one size."""

    program: Program
    group: Group
    places: np.ndarray  # in the batch, of all the group's rows
    rows: np.ndarray
    size: int
    devices: int

    def arguments(self, rows: np.ndarray) -> tuple[Group, np.ndarray]:
        return _dealt(self.group, self.size, self.devices, rows)


def _run_chunks(kernels: list[Kernel], cases: Cases) -> Generator[Chunk]:
    """Yield the places and results of each chunk."""
    devices, parts = jax.local_device_count(), zip(kernels, cases.groups, cases.places, strict=True)
    if not is_wide():
        yield from _run_jobs(
            [
                _job(_Task(kernel, cases.template, 1, devices), group, at, chunk_size(group, 1, 1))
                for kernel, group, at in parts
            ]
        )
        return
    for kernel, group, places in parts:
        most = width(group, getattr(kernel, "copies", 1))
        size, done = chunk_size(group, -(-len(places) // devices), most), 0
        while done < len(places):
            task = _Task(kernel, cases.template, 1, devices)
            try:
                size = within_memory(size, partial(_bytes_needed, task, group))
                task = task._replace(width=size) if most > 1 else task
                for chunk in _run_jobs([_job(task, group, places, size, done)]):
                    done += len(chunk[0])
                    yield chunk
            except jax.errors.JaxRuntimeError as error:  # other programs may hold the memory
                if "RESOURCE_EXHAUSTED" not in str(error) or size < 4 or most == 1:
                    raise
                size //= 2


def _job(task: _Task, group: Group, places: np.ndarray, size: int, done: int = 0) -> _Job:
    rows = np.arange(done, len(places))
    return _Job(_program(task, group, size), group, places, rows, size, task.devices)


def _run_jobs(jobs: list[_Job]) -> Iterator[Chunk]:
    """Yield the chunks that NumPy evaluates, and then those that are left to XLA."""
    queued, left = [], []
    with team() as workers:
        workers.expect(sum(len(x.rows) / x.size for x in jobs if x.program.is_to_be_traced))
        for job in jobs:
            pieces = _cut(job.rows, job.size if is_wide() else _piece(job))
            calls = job.program.calls(job.arguments, pieces)
            workers.add(calls, len(job.rows), job is jobs[-1])
            queued.append((job, pieces, calls))
        for job, pieces, calls in queued:
            done = 0
            for results, rows in zip(job.program.by_numpy(calls, workers), pieces, strict=False):
                done += len(rows)
                yield job.places[rows], job.program.unflatten(results).unpacked()
            if done < len(job.rows):
                left.append(job._replace(rows=job.rows[done:]))
    yield from _run_compiled(left)


def _piece(job: _Job) -> int:
    """Return how many cases NumPy takes in a call: few, so that all processes end together."""
    return min(job.size, -(-len(job.rows) // _PIECES))


def _run_compiled(jobs: list[_Job]) -> Iterator[Chunk]:
    # A lone CPU device runs each call on one core, so threads bring in the others.
    threads = 1 if is_wide() or jax.local_device_count() > 1 else cores()
    chunks = [
        (job, run, rows)
        for job, run in ((job, job.program.compiled()) for job in jobs)
        for rows in _cut(job.rows, min(job.size * job.devices, -(-len(job.rows) // threads)))
    ]
    threads = min(threads, len(chunks))

    def by_xla(chunk: tuple[_Job, Callable, np.ndarray]) -> Chunk:
        job, run, rows = chunk
        results = run(*jax.tree.leaves(job.arguments(rows)))
        if threads == 1:  # of the two ways to wait, only this one heeds Ctrl-C
            jax.block_until_ready(results[0])
        results = jax.device_get(results) if is_wide() else list(map(np.asarray, results))
        if job.devices > 1 or len(rows) < job.size:
            back = np.argsort(_slots(job.size, job.devices))[: len(rows)]
            results = [x[back] for x in results]
        return job.places[rows], job.program.unflatten(results).unpacked()

    with abandoning_xla(chunks):
        yield from in_threads(by_xla, chunks, threads) if threads > 1 else map(by_xla, chunks)


def _program(task: _Task, group: Group, size: int) -> Program:
    """Return the program for chunks of this size."""
    first, live = _dealt(group, 1, 1, np.zeros(1, int))

    def repeated(x: Numbers) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((size * task.devices, *x.shape[1:]), x.dtype)

    atoms, which, scalars, data, live = jax.tree.map(repeated, (*first[:4], live))
    chunk = first._replace(atoms=atoms, which=which, scalars=scalars, data=data)
    found = program(_chunk, task, (chunk, live), task.code.lasting)
    found.compiles_quickly = getattr(task.kernel, "compiles_quickly", False)
    return found


def _bytes_needed(task: _Task, group: Group, size: int) -> int:
    return _program(task._replace(width=size), group, size).bytes_needed()


def _slots(size: int, devices: int) -> np.ndarray:
    """Return the case in each slot of a chunk, dealt in turn so that all devices get some."""
    return np.arange(size * devices).reshape(size, devices).T.ravel()


def _dealt(group: Group, size: int, devices: int, rows: np.ndarray) -> tuple[Group, np.ndarray]:
    slots = _slots(size, devices)
    return group.rows(rows[np.minimum(slots, len(rows) - 1)]), slots < len(rows)


def is_compiled(kernel: Kernel, cases: Cases) -> bool:
    """Return whether the narrow path's program for the first of these cases is compiled."""
    task = Batch.of(kernel, cases).tasks[0]
    return _program(task, cases.groups[0], chunk_size(cases.groups[0], 1, 1)).is_compiled()


def _cut(rows: np.ndarray, most: int) -> list[np.ndarray]:
    return [rows[start : start + most] for start in range(0, len(rows), most)]
