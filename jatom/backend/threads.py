"""Running XLA on several cores, and so that Ctrl-C stops a call promptly and cleanly."""

import atexit
import contextlib
import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import TypeVar

import jax

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_NAME = "jatom-xla"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Outcome], items: Sequence[Item], threads: int = 1
) -> Iterator[Outcome]:
    """Yield the function's result for each item, in order, while the caller heeds Ctrl-C."""
    futures: deque[Future[Outcome]] = deque(Future() for _ in items)
    waiting = deque(zip(futures, items, strict=True))

    def work() -> None:
        with jax.enable_x64(True), contextlib.suppress(IndexError):  # none is left
            while True:
                future, item = waiting.popleft()
                try:
                    future.set_result(function(item))
                except BaseException as error:
                    future.set_exception(error)

    started = []
    try:
        for _ in range(min(threads, len(items))):
            (thread := threading.Thread(target=work, name=_NAME, daemon=True)).start()
            started.append(thread)
        while futures:
            if wait([futures[0]], timeout=0.1).done:
                yield futures.popleft().result()
    except (Exception, GeneratorExit):
        waiting.clear()
        for thread in started:  # one that is still in XLA would abort Python's exit
            thread.join()
        raise
    finally:
        waiting.clear()


@contextlib.contextmanager
def abandoning_xla(*in_use: object) -> Iterator[None]:
    """Keep these objects alive after Ctrl-C, since XLA cannot be cancelled and still uses them."""
    try:
        yield
    except KeyboardInterrupt:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object((in_use, jax.devices()[0].client)))
        atexit.unregister(_guard_the_exit)
        atexit.register(_guard_the_exit)
        raise


def _guard_the_exit() -> None:
    """Keep C++ from destroying XLA's globals while XLA is at work, which would crash.

    With glibc, Python shuts down in full, and the process then ends with its proper status before
    those destructors run. Elsewhere it waits.
    """
    libc = ctypes.CDLL(None) if os.name == "posix" else None
    can_skip = hasattr(libc, "on_exit")
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(0.5 if can_skip else None)
    if libc and can_skip:
        libc.on_exit(libc._exit, None)
