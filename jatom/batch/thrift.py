"""Small jobs in a process of their own, for which compiling takes far longer than running."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple


class Thrift(NamedTuple):
    """Run time that is given up for compile time. Neither changes a result beyond its tolerance."""

    lanes: int = 0  # to which smaller atoms are padded, so that one program serves them all
    unoptimised: bool = False  # which halves the compile time, and runs six times slower


current = Thrift()


@contextlib.contextmanager
def applying(thrift: Thrift) -> Iterator[None]:
    """For all threads."""
    global current
    before, current = current, thrift
    try:
        yield
    finally:
        current = before
