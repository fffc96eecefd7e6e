"""No thread outlives a call that fails, since one that is in XLA would abort Python's exit."""

import threading
import time

import pytest

from jatom.backend.threads import in_threads


@pytest.mark.parametrize("by_the_caller", [False, True])
def test_a_failure_waits_for_the_work_that_has_begun(by_the_caller):
    has_begun, done = threading.Event(), []

    def work(item):
        if item == 1:
            has_begun.set()
            time.sleep(0.2)
            done.append(item)
        has_begun.wait()
        return 1 if by_the_caller else 1 / item

    results = in_threads(work, [0, 1], threads=2)
    if by_the_caller:
        assert next(results) == 1
        results.close()
    else:
        with pytest.raises(ZeroDivisionError):
            next(results)
    assert done == [1]
