"""Compiled programs, kept in memory and, if a store is given, between processes."""

import contextlib
import os
import pickle
import threading
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import jax
from jax.experimental import serialize_executable

from jatom.batch import thrift
from jatom.batch.chunks import cores


class Store(Protocol):
    """Keeps bytes under a key. It answers for their being whole, and of this code and machine."""

    def load(self, key: str) -> bytes | None: ...
    def save(self, key: str, content: bytes) -> None: ...


store: Store | None = None

_programs: dict[Hashable, Callable[..., Any]] = {}
_FEWEST_PROGRAMS, _MOST_PROGRAMS = 6, 256
_lock = threading.Lock()

# Not xla_cpu_prefer_vector_width=512, though it is faster: under JAX 0.10 it makes arctan wrong.
_LEVEL = "xla_backend_optimization_level"
"""At 1 it compiles sooner than by default, to code that is no slower."""
_OLD_EMITTERS = {"xla_cpu_use_fusion_emitters": False}
"""These halve the compile time, for a sixth more run time. Only JAX 0.10 has them."""


def compiled(
    function: Callable[..., Any], static: Any, args: Any, lasting: bool, large: bool = False
) -> Callable:
    """`function(static, args)`, compiled for the shapes of `args` and taking them alone.

    The repr of `static` and jatom's own code must define it. A `lasting` program may be stored,
    and loading one skips tracing as well as compiling. A `large` one is compiled in haste.
    """
    leaves, structure = jax.tree.flatten(args)
    shapes = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
    is_ours = jax.default_backend() == "cpu" and _LEVEL not in os.environ.get("XLA_FLAGS", "")
    level = 0 if thrift.current.unoptimised and is_ours else 1
    key = function.__name__, repr(static), structure, shapes, level
    with _lock:
        if (program := _programs.pop(key, None)) is None:
            _make_room()
            build = partial(_compile, partial(function, static), args, level, large)
            program = _obtain(build, repr(key) if lasting else None)
        _programs[key] = program  # last, as the most recently used
        return program


def _make_room() -> None:
    """Drop the programs that have lain unused the longest."""
    while len(_programs) >= _MOST_PROGRAMS or (
        len(_programs) >= _FEWEST_PROGRAMS and _share_of_mappings() > 0.6
    ):
        del _programs[next(iter(_programs))]


def _share_of_mappings() -> float:
    """Of those that Linux allows. A program takes a thousand or more, and XLA crashes without."""
    try:
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / allowed
    except (OSError, ValueError):
        return 0.0


def _obtain(build: Callable[[], tuple[Any, Any]], name: str | None) -> Callable:
    if store is None or name is None:
        return _bind(*build())
    # Whatever is wrong with a stored program, compiling anew puts it right.
    with contextlib.suppress(Exception):
        if content := store.load(name):
            serialised, template = pickle.loads(content)
            return _bind(serialize_executable.deserialize_and_load(*serialised), template)

    program, template = build()
    with contextlib.suppress(Exception):
        store.save(name, pickle.dumps((serialize_executable.serialize(program), template)))
    return _bind(program, template)


def _compile(function: Callable[[Any], Any], args: Any, level: int, large: bool) -> tuple[Any, Any]:
    """A program from leaves to leaves, and a template of its result: structures do not pickle."""
    (leaves, structure), templates = jax.tree.flatten(args), []

    def flat(leaves: list) -> list:
        result = function(jax.tree.unflatten(structure, leaves))
        templates.append(jax.tree.map(lambda _: 0, result))
        return jax.tree.leaves(result)

    lowered = jax.jit(flat).lower(leaves)
    if jax.default_backend() == "cpu":
        # XLA's options come and go, and it refuses at once one that it does not know.
        usual: dict[str, Any] = {
            _LEVEL: level,
            "xla_cpu_parallel_codegen_split_count": min(2 * cores() - 1, 32),
        }
        for options in [usual | _OLD_EMITTERS] * (large or not level) + [usual]:
            unset = {k: x for k, x in options.items() if k not in os.environ.get("XLA_FLAGS", "")}
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return lowered.compile(unset), templates[0]
    return lowered.compile(), templates[0]


def _bind(program: Callable, template: Any) -> Callable:
    structure = jax.tree.structure(template)
    return lambda args: jax.tree.unflatten(structure, program(jax.tree.leaves(args)))
