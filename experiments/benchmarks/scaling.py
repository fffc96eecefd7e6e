"""Measures how a sweep scales with its cases and with cores, into results/scaling.md.

Run it as `python -m experiments.benchmarks.scaling`, on Linux, with two idle cores. Each
measurement has a process of its own, and compiles before the clock starts. It exits with 1 if a
target is missed.
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from experiments.report import RESULTS, processor, table, write_page

MOST_BYTES, MOST_TIME_RATIO, LEAST_SPEEDUP = 2e9, 11, 1.7


class Measurement(NamedTuple):
    cases: int
    converged: int
    cores: int
    seconds: float
    peak: int  # resident bytes, of the whole process
    results: int  # bytes of the Dataset


def measure(atoms: str, values: int, cores: int) -> Measurement:
    """In this process, which must not have started JAX's threads yet."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import numpy as np

    import jatom

    jatom.sweep(atoms, scan={"alpha": np.linspace(0.6, 1.0, 8)})  # a shorter one runs other code
    times, end = [], time.perf_counter() + 30
    while time.perf_counter() < end:
        start = time.perf_counter()
        result = jatom.sweep(atoms, scan={"alpha": np.linspace(0.6, 1.0, values)})
        times.append(time.perf_counter() - start)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # The best time would favour the small sweep, which runs ten times as often.
    done, seconds = result["converged"], float(np.median(times))
    return Measurement(done.size, int(done.sum()), cores, seconds, peak, result.nbytes)


def measure_apart(atoms: str, values: int, cores: int) -> Measurement:
    script = (
        "import json; from experiments.benchmarks.scaling import measure; "
        f"print(json.dumps(measure({atoms!r}, {values}, {cores})))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=RESULTS.parent,
        env=os.environ | {"JAX_PLATFORMS": "cpu", "JATOM_ENGINE": "xla"},
    )
    measurement = Measurement(*json.loads(output))
    print(measurement, flush=True)
    return measurement


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--atoms", default="1-92", help="default 1-92")
    parser.add_argument("--values", type=int, default=1000, help="of α, at most (default 1000)")
    parser.add_argument("--out", type=Path, default=RESULTS / "scaling.md")
    arguments = parser.parse_args()
    if len(os.sched_getaffinity(0)) < 2 or arguments.values < 10:
        parser.error("this needs two cores and at least 10 values")

    tenth = arguments.values // 10
    plan = (tenth, 1), (tenth, 2), (10 * tenth, 2)
    one, two, large = runs = [measure_apart(arguments.atoms, *run) for run in plan]
    ratio, speedup = large.seconds / two.seconds, one.seconds / two.seconds
    targets = [
        (f"Peak memory, {large.cases:,} cases", f"{large.peak / 1e9:.2f} GB", "under 2 GB"),
        ("Time for ten times the cases", f"{ratio:.2f} times", f"at most {MOST_TIME_RATIO}"),
        ("Speed of two cores against one", f"{speedup:.2f} times", f"at least {LEAST_SPEEDUP}"),
    ]
    met = [large.peak < MOST_BYTES, ratio <= MOST_TIME_RATIO, speedup >= LEAST_SPEEDUP]
    page = [
        "# Scaling of sweeps",
        f"Xα for the atoms {arguments.atoms}, with α from 0.6 to 1, made by "
        f"`python -m experiments.benchmarks.scaling` on {processor()}, with Python "
        f"{platform.python_version()} and JAX {version('jax')}. Each row has a process of its "
        "own, and is the median of the runs that start within 30 seconds. Its time leaves out "
        "compilation, and its peak memory includes it.",
        table(
            ["Cases", "Converged", "Cores", "Seconds", "Peak (MB)", "Results (MB)"],
            (
                [
                    *run[:3],
                    f"{run.seconds:.2f}",
                    f"{run.peak / 1e6:.0f}",
                    f"{run.results / 1e6:.1f}",
                ]
                for run in runs
            ),
        ),
        table(
            ["Quantity", "Measured", "Target", "Met"],
            ([*target, "yes" if ok else "no"] for target, ok in zip(targets, met, strict=True)),
        ),
        f"With ten times the cases the peak changes by {(large.peak - two.peak) / 1e6:+.0f} MB, "
        f"and the results by {(large.results - two.results) / 1e6:+.0f} MB.",
    ]
    write_page(arguments.out, page)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
