"""Traced functions that start at once under NumPy, and are compiled when that pays.

A program counts the work that NumPy has done for it, in this process and in earlier ones. It is
compiled as soon as that work, with what the present call still needs, passes the cost of compiling.
So no sequence of calls takes much over twice what the better engine alone would.
"""

import atexit
import contextlib
import math
import os
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import jax
from jaxtyping import PyTree

from jatom import compat, forks
from jatom.arrays import to_device
from jatom.backend import cache
from jatom.backend.engine import asked_for, engine
from jatom.backend.evaluator import Evaluator, Meter, to_numpy
from jatom.backend.loops import NeedsXLA
from jatom.backend.threads import abandoning_xla, cores, in_threads
from jatom.backend.workers import Call, Shared, Team, team
from jatom.garbage import without_collecting

_COMPILING = 50_000, 3_200
"""The microseconds that XLA takes for a program, and for each of its equations."""
_TRACING = 1 / 32
"""What a new process saves by loading a program, as a share of the cost of compiling it."""
_FEWEST_COMPILED, _MOST_PROGRAMS = 6, 256

_programs: dict[Hashable, "Program"] = {}
_lock = threading.Lock()
atexit.register(_programs.clear)  # or else the last collections would go through all their traces


class Program:
    """A function from a list of arrays of fixed shapes to a pytree of arrays."""

    def __init__(self, function: Callable[[list], object], shapes: tuple, name: str | None) -> None:
        """Store the function. The `name`, if any, is its key in the cache on disk."""
        self.function, self.shapes, self.name = function, shapes, name
        self.executable: Callable | None = None
        self.compiles_quickly = False  # to code that is slower, where XLA offers that
        self._structure: Any = None
        self._spent = self._noted = 0.0
        self._is_new, self._can_evaluate = True, True
        self._shared: Shared | None = None
        self._compiling, self._preparing = threading.RLock(), threading.RLock()

    @cached_property
    def traced(self) -> jax.stages.Traced:
        def flat(*leaves: jax.Array) -> list:
            results, self._structure = jax.tree.flatten(self.function(list(leaves)))
            return results

        with without_collecting(), jax.disable_jit(False):
            return jax.jit(flat).trace(*(jax.ShapeDtypeStruct(*each) for each in self.shapes))

    def unflatten(self, leaves: Sequence[object]) -> PyTree:
        if self._structure is None:
            _ = self.traced
        return jax.tree.unflatten(self._structure, leaves)

    def __call__(self, leaves: list) -> list:
        """Return the leaves of the result, on the default device."""
        with team() as alone:
            alone.add(calls := self.calls(lambda _: leaves, [None]), 1, is_last=True)
            for results in self.by_numpy(calls, alone):
                return to_device(results)
        with abandoning_xla(run := self.compiled()):
            if jax.local_device_count() > 1:  # it is compiled for the first
                leaves = jax.device_put(leaves, jax.local_devices()[0])
            return jax.block_until_ready(run(*leaves))

    def calls(self, arguments: Callable[[Any], object], pieces: Sequence[Any]) -> list[Call]:
        """Return NumPy's call for the `arguments` of each piece, or none if XLA is to run them.

        A piece is the rows of a batch, which come first in each result, or else None.
        """
        if not self._may_evaluate():
            return []
        jaxpr, types = self.traced.jaxpr, [dtype for _, dtype in self.shapes]
        with self._preparing, self._unless_numpy_fails():
            if self._shared is None:
                with without_collecting():
                    self._shared = Shared(Evaluator(jaxpr, Meter()))
                self._spent += _TRACING * self._cost

        def given(piece: Any, budget: float) -> tuple:
            inputs = list(map(to_numpy, jax.tree.leaves(arguments(piece)), types))
            return inputs, budget, None if piece is None else len(piece)

        if self._shared is None:
            return []
        left = self._cost - self._spent if engine() == "auto" else math.inf
        budgets = [2 * left / (1 + len(pieces))] + [left] * (len(pieces) - 1)
        return [Call(self._shared, partial(given, *x)) for x in zip(pieces, budgets, strict=True)]

    def by_numpy(self, calls: list[Call], team: Team) -> Iterator[list]:
        """Yield the leaves of each call's result in turn, and stop where compiling pays."""
        is_free, before = engine() == "auto", self._spent
        for done, call in enumerate(calls, start=1):
            results = None
            with self._unless_numpy_fails():
                results, work = team.outcome(call)
                self._spent += work if results is not None else 0.0
            to_come = (self._spent - before) / done * (len(calls) - done)
            if results is None or (is_free and to_come and self._spent + to_come > self._cost):
                break
            if is_free and self._spent - self._noted >= _TRACING * self._cost:
                self._noted = self._spent
                self._save(cache.WORK, lambda: self._spent)
            yield results
        for call in calls:
            call.claim()

    @property
    def _cost(self) -> float:
        assert self._shared
        return _COMPILING[0] + _COMPILING[1] * self._shared.evaluator.meter.equations

    def is_compiled(self) -> bool:
        if self._is_new:
            self._load()
        return self.executable is not None

    @property
    def is_to_be_traced(self) -> bool:
        """Whether NumPy is to run it, and has not yet."""
        return self._shared is None and self._may_evaluate()

    def _may_evaluate(self) -> bool:
        wanted = (chosen := engine()) == "numpy" or (chosen == "auto" and not self.is_compiled())
        return wanted and self._can_evaluate

    @contextlib.contextmanager
    def _unless_numpy_fails(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if asked_for() == "numpy" and not isinstance(error, NeedsXLA):
                raise
            self._can_evaluate = False  # XLA either copes with it or raises the proper error

    def bytes_needed(self) -> int:
        """Return the memory that the compiler says one call takes on a device; 0 if it will not."""
        found = self.compiled().memory_analysis()  # type: ignore[attr-defined]
        return sum(getattr(found, f"{x}_size_in_bytes", 0) for x in ("argument", "output", "temp"))

    def compiled(self) -> Callable:
        if forks.has_lost_xla():
            raise forks.refusal()
        with self._compiling:
            if not self.is_compiled() or self.executable is None:
                _make_room()
                with without_collecting():
                    lowered = self.traced.lower()
                apply = map if compat.COMPILING_HEEDS_CTRL_C else in_threads
                quickly = self.compiles_quickly
                with abandoning_xla(lowered):
                    [self.executable] = apply(lambda x: _compile(x, quickly), [lowered])
                self._save(cache.PROGRAM, self._stored_form)
            return self.executable

    def _stored_form(self) -> tuple:
        """Return the serialised executable and, if it pickles, a dummy result for its structure."""
        template = None
        with contextlib.suppress(Exception):
            template = pickle.dumps(self.unflatten([0] * self._structure.num_leaves))
        return compat.serialise(self.executable), template

    def _save(self, kind: str, content: Callable[[], object]) -> None:
        if self.name and (store := cache.current()):
            with contextlib.suppress(Exception):
                store.save(self.name, pickle.dumps(content()), kind)

    def _load(self) -> None:
        """Load the program from the cache. A damaged entry is ignored, and compiled again."""
        self._is_new = False
        if not (self.name and (store := cache.current())):
            return
        with contextlib.suppress(Exception):
            if content := store.load(self.name, cache.PROGRAM):
                _make_room()
                serialised, template = pickle.loads(content)
                if template and self._structure is None:
                    self._structure = jax.tree.structure(pickle.loads(template))
                self.executable = compat.deserialise(serialised)
            elif content := store.load(self.name, cache.WORK):
                self._noted = float(pickle.loads(content))
                self._spent += self._noted


def program(function: Callable, static: object, args: object, lasting: bool) -> Program:
    """Return the program of `function(static, args)`, which takes the leaves of `args`.

    The repr of `static` and jatom's own code must define it. Only a `lasting` one goes to disk.
    """
    leaves, structure = jax.tree.flatten(args)

    def of_leaves(leaves: list) -> object:
        return function(static, jax.tree.unflatten(structure, leaves))

    key = function.__module__, function.__name__, repr(static), structure, shapes_of(leaves)
    return remembered(key, lambda: Program(of_leaves, key[-1], repr(key) if lasting else None))


def shapes_of(leaves: Sequence[object]) -> tuple:
    return tuple((x.shape, x.dtype) for x in map(jax.typeof, leaves))


def remembered(key: Hashable, make: Callable[[], Program]) -> Program:
    """Return the program of this key, which is made unless it has been used lately."""
    with _lock:
        _programs[key] = found = _programs.pop(key, None) or make()  # last, as the most recent
        if len(_programs) > _MOST_PROGRAMS:
            del _programs[next(iter(_programs))]
        return found


def _make_room() -> None:
    """Drop the executables that have lain unused the longest, before XLA runs out of mappings."""
    with _lock:
        compiled = [each for each in _programs.values() if each.executable is not None]
    for each in compiled[: max(len(compiled) + 1 - _FEWEST_COMPILED, 0)]:
        if share_of_mappings() <= 0.6:
            break
        each.executable, each._is_new = None, True


def share_of_mappings() -> float:
    """Return the share in use of Linux's memory mappings. A program takes a thousand or more."""
    try:
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / allowed
    except (OSError, ValueError):
        return 0.0


def _compile(lowered: Any, quickly: bool) -> Callable:
    # Level 1 compiles sooner than the default, to code that is no slower. There is no
    # xla_cpu_prefer_vector_width=512, though it is faster: under JAX 0.10 it makes arctan wrong.
    options = {
        "xla_backend_optimization_level": 1,
        "xla_cpu_parallel_codegen_split_count": min(2 * cores() - 1, 32),
    }
    if quickly and compat.HAS_OLDER_EMITTERS:
        options["xla_cpu_use_fusion_emitters"] = False
    if jax.default_backend() == "cpu":
        unset = {k: x for k, x in options.items() if k not in os.environ.get("XLA_FLAGS", "")}
        with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA's options come and go
            return lowered.compile(unset)
    return lowered.compile()
