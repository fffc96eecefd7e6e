"""Sharing the calls of the NumPy engine with worker processes, since threads gain nothing there.

The workers take calls while this process traces further programs, and it then takes its share.
A call gives the same bits wherever it runs. Whatever goes wrong in a worker, the call is made again
here, so that any error is raised in the usual way.
"""

import atexit
import contextlib
import os
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

from jatom.backend import parcels
from jatom.backend.evaluator import Evaluator, Outcome
from jatom.backend.threads import cores
from jatom.errors import InputError

_WORTH_SHARING = 30_000
"""Microseconds for one pass of each case's loops. The whole takes about ten times as long."""
_USUAL_MOST = 8
"""With more processes than this, the tracing is nearly all that is left."""
_IDLE_SECONDS = 20
_SWITCH_SECONDS = 2e-4
"""A thread that serves a worker waits this long for the interpreter, in place of 5 ms."""
_THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"


def processes() -> int:
    """Return how many may evaluate at once, this one included."""
    if text := os.environ.get("JATOM_PROCESSES", "").strip():
        if not (text.isdecimal() and 0 < int(text) <= 256):
            raise InputError(f"JATOM_PROCESSES = {text!r}: give a whole number from 1 to 256")
        most = int(text)
    else:
        limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        most = min(cores(), int(limit) if limit.isdecimal() and int(limit) else _USUAL_MOST)
    # A user's own pool, or Dask's, is using the cores already.
    pools = sys.modules.get("multiprocessing")
    return 1 if os.getpid() != _PID or (pools and pools.parent_process()) else most


class Shared:
    """An evaluator that any thread or worker may run."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.name, self.lock = evaluator, uuid.uuid4().hex, threading.RLock()

    @cached_property
    def parcel(self) -> bytes | None:
        return parcels.packed(self.evaluator)

    def attempt(self, *arguments: Any) -> Outcome:
        with self.lock:
            return self.evaluator.attempt(*arguments)


class Call:
    """A call that is made by whoever claims it first. `arguments()` are those of `attempt`."""

    def __init__(self, shared: Shared, arguments: Callable[[], tuple]) -> None:
        self.shared, self.arguments = shared, arguments
        self.outcome: Outcome | None = None
        self.ended, self._claim = threading.Event(), threading.Lock()

    def claim(self) -> bool:
        return self._claim.acquire(blocking=False)

    def make(self, attempt: Callable[..., Outcome | None]) -> None:
        """Make the call ahead of its time. If that fails, it has no outcome."""
        try:
            with contextlib.suppress(Exception):
                self.outcome = attempt(*self.arguments())
        finally:
            self.ended.set()


class _Worker:
    """A pool of one process, so that it keeps the evaluators that it has been sent."""

    def __init__(self) -> None:
        self.pool: Any = None
        self.call: Call | None = None
        self.in_use = threading.Lock()

    def serve(self, waiting: deque[Call]) -> None:
        """Make calls until none is waiting, or until the process is lost."""
        try:
            self._start()
            while self.pool:
                call = waiting.popleft()
                if call.shared.parcel and call.claim():
                    call.make(lambda *arguments, call=call: self._attempt(call, *arguments))
        except Exception:  # none is left, or no process can be started here
            pass
        finally:
            self.in_use.release()

    def stop(self) -> None:
        if pool := self.pool:
            self.pool = None
            pool.shutdown(wait=False, kill_workers=True)

    def _start(self) -> None:
        from loky import ProcessPoolExecutor  # which never imports the user's script

        options = {"initializer": parcels.prepare_worker, "env": dict.fromkeys(_THREAD_LIMITS, "1")}
        self.pool = self.pool or ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **options)
        self._run("", None)  # so that no call waits for the process to start

    def _attempt(self, call: Call, *arguments: Any) -> Outcome | None:
        name, self.call = call.shared.name, call
        try:
            return self._run(name, None, *arguments) or self._run(
                name, call.shared.parcel, *arguments
            )
        finally:
            self.call = None

    def _run(self, *arguments: Any) -> Outcome | None:
        try:
            return self.pool.submit(parcels.run, *arguments).result()
        except Exception:
            self.stop()
            raise


class Team:
    """The calls of one batch. Use it through `team()`."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self.calls: set[Call] = set()
        self._stack, self._waiting, self._most = stack, deque[Call](), processes()
        self._work, self._is_sharing = 0.0, False

    def expect(self, chunks: float) -> None:
        """Start workers for so many chunks of cases now, so that they are ready after tracing."""
        if chunks >= 2:
            self._share()
            self._bring_in(int(chunks) - 1)

    def add(self, calls: list[Call], cases: int, is_last: bool) -> None:
        """Queue one program's calls for so many cases, and bring in workers if that pays."""
        work = cases * calls[0].shared.evaluator.meter.one_pass if calls else 0.0
        self.calls.update(calls)
        self._waiting.extend(calls)
        self._work += work
        if self._is_sharing or self._work >= _WORTH_SHARING:
            self._share()
            self._bring_in(len(self._waiting) - is_last)

    def _share(self) -> None:
        if not self._is_sharing:
            self._is_sharing = True
            self._stack.enter_context(_without_threads())

    def _bring_in(self, count: int) -> None:
        wanted = max(min(self._most - 1, count), 0)
        _workers.extend(_Worker() for _ in range(wanted - len(_workers)))
        for worker in _workers[:wanted]:
            if worker.in_use.acquire(blocking=False):
                threading.Thread(target=worker.serve, args=[self._waiting], daemon=True).start()

    def outcome(self, call: Call) -> Outcome:
        """Return that of a call. While a worker has it, make others."""
        if not call.claim():
            while not call.ended.wait(0 if self._waiting else 0.1):
                with contextlib.suppress(IndexError):
                    if (other := self._waiting.popleft()).claim():
                        other.make(other.shared.attempt)
        self.calls.discard(call)
        return call.outcome or call.shared.attempt(*call.arguments())

    def disband(self) -> None:
        self._waiting.clear()
        for worker in _workers:
            if worker.call in self.calls:  # whose outcome nobody wants
                worker.stop()


@contextlib.contextmanager
def team() -> Iterator[Team]:
    with contextlib.ExitStack() as stack:
        stack.callback((found := Team(stack)).disband)
        yield found


@contextlib.contextmanager
def _without_threads() -> Iterator[None]:
    """Keep BLAS to one thread. More would spin on the workers' cores, and round otherwise."""
    global _limiting
    with _limits_lock:  # several of the user's threads may be here
        if (_limiting := _limiting + 1) == 1:
            _limits.enter_context(_blas().limit(limits=1))
            _limits.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        with _limits_lock:
            if not (_limiting := _limiting - 1):
                _limits.close()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_PID = os.getpid()
_limiting, _limits, _limits_lock = 0, contextlib.ExitStack(), threading.Lock()
_workers: list[_Worker] = []
atexit.register(_workers.clear)  # a pool that outlives its library complains
