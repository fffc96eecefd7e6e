"""Time this checkout beside an earlier commit, in one run, and count the iterations of both.

    python -m experiments.benchmarks.against COMMIT

Each has a process of its own on the same core, and they take turns. Times are processor times.
"""

import argparse
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

from experiments.benchmarks import peers
from experiments.report import RESULTS, release, table

CALLS = {
    "LDA, 92 atoms": "jatom.solve(table, jatom.LDA()).iterations",
    "Dirac LDA, 92 atoms": "jatom.solve(table, jatom.LDA(), dirac=True).iterations",
    "Hartree–Fock, 36 atoms": "jatom.solve(table[:36], jatom.HartreeFock()).iterations",
    "Sweep, 48 values, 34 atoms": "jatom.sweep(table[2:36], scan=scan).converged",
    "Xα fit, 92 atoms": "jatom.fit(table, jatom.XAlpha()).steps",
    "Shared Lindgren fit, 34 atoms": "jatom.fit(table[2:36], jatom.Lindgren(), shared=True).steps",
}
COMMANDS = ["--help", "solve Ar", "fit Ar", "fit 1-92"]
WORKER = """
import os, sys, time, numpy, jatom
os.environ.update(JATOM_ENGINE="xla", JATOM_NO_CACHE="1")
table, scan = jatom.atoms("1-92"), {"alpha": numpy.linspace(0.6, 1, 48)}
for line in sys.stdin:
    start = time.process_time()
    count = numpy.sum(numpy.asarray(eval(line)))
    print(time.process_time() - start, count, flush=True)
"""
ROUNDS = 8


def calls(folders: list[str]) -> list[list[str]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-c", WORKER], cwd=x, **pipes) for x in folders]
    rows = []
    for name, call in CALLS.items():
        times, counts = defaultdict(list), {}
        for worker in ROUNDS * workers:
            print(call, file=worker.stdin, flush=True)
            seconds, counts[worker] = worker.stdout.readline().split()
            times[worker].append(float(seconds))
        then, now = times.values()
        ratios = min(now) / min(then), now[0] / then[0]
        rows.append([name, *(f"{x:.2f}" for x in ratios), *counts.values()])
    for worker in workers:
        worker.communicate()
    return rows


def commands(folders: list[str], cache: str) -> list[list[str]]:
    rows = []
    for arguments in COMMANDS:
        command, times = [sys.executable, "-m", "jatom", *arguments.split()], defaultdict(list)
        for folder in ROUNDS * folders:
            start = sum(os.times()[2:4])
            peers.run(command, JATOM_CACHE_DIR=cache, PYTHONPATH=folder)
            times[folder].append(sum(os.times()[2:4]) - start)
        then, now = times.values()
        ratios = min(now) / min(then), now[0] / then[0]
        rows.append([f"`jatom {arguments}`", *(f"{x:.2f}" for x in ratios), "", ""])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit, here = parser.parse_args().commit, RESULTS.parent
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with release(commit) as old:
        rows = calls([old, str(here)]) + commands([old, str(here)], str(Path(old, "cache")))
    print(table(["Work", f"Time, to {commit}", "First run", "Iterations then", "Now"], rows))


if __name__ == "__main__":
    main()
