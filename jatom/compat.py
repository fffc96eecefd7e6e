"""All use of JAX's experimental and private names. If JAX moves one, jatom still runs."""

import copyreg
import importlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import Array

_Tree = TypeVar("_Tree")

COMPILING_HEEDS_CTRL_C = jax.__version_info__ < (0, 12)
"""If it does, it must stay on the main thread: on another, its polling aborts Python's exit."""
HAS_OLDER_EMITTERS = jax.__version_info__ < (0, 11)
"""XLA's older emitters for a CPU take half the time, and their code runs an eighth slower."""


def _experimental(module: str, name: str) -> Any:
    """Return the named member of `jax.experimental.module`, or None if it is gone."""
    try:
        return getattr(importlib.import_module(f"jax.experimental.{module}"), name)
    except (ImportError, AttributeError):
        return None


def with_metadata(x: _Tree, **attributes: str) -> _Tree:
    """Return x, with attributes for XLA on the operation that made it."""
    mark = _experimental("xla_metadata", "set_xla_metadata")
    return x if mark is None else mark(x, **attributes)


def with_row_order(x: Array) -> Array:
    """Return x, which XLA must store with its last axis contiguous."""
    layout = _experimental("layout", "Layout")
    constrain = _experimental("layout", "with_layout_constraint")
    return constrain(x, layout(tuple(range(x.ndim)))) if layout and constrain else x


def serialise(executable: Any) -> tuple | None:
    """Return a compiled program in a form that pickles, or None if JAX offers none."""
    dump = _experimental("serialize_executable", "serialize")
    # JAX 0.12.2 compares this object by identity, and would refuse to differentiate a loaded
    # program whose results held a copy of it. So it is pickled by its name.
    if layout := getattr(sys.modules.get("jax._src.layout"), "AutoLayoutSingleton", None):
        copyreg.pickle(layout, lambda _: "AutoLayout")
    devices = [device.id for device in executable.runtime_executable().local_devices()]
    return dump and (dump(executable), devices)


def deserialise(serialised: tuple) -> Callable:
    """Return the compiled program that `serialise` was given, or None if JAX cannot."""
    load = _experimental("serialize_executable", "deserialize_and_load")
    program, numbers = serialised
    devices = {device.id: device for device in jax.local_devices()}
    # Unless it is told which devices the program is for, JAX loads it for all of them.
    return load and load(*program, execution_devices=[devices[i] for i in numbers])


def has_started() -> bool:
    """Return whether JAX has opened its devices. If it will not tell, assume that it has not."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "_backends", None))


def may_be_tracing() -> bool:
    """Return False if it is certain that no transformation of JAX is under way."""
    try:
        from jax.extend.core import get_opaque_trace_state as state
    except ImportError:
        return True
    present = state()
    with jax.core.eval_context():
        return present != state()
