"""Importing and tracing make millions of objects, and little garbage.

Looking for some would take a fifth of their time.
"""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collecting() -> Iterator[None]:
    """Turn off the garbage collector, and afterwards leave it as it was."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
