"""Time jatom and its peers in one run, on one core and on whatever device JAX has.

    python -m experiments.benchmark [--ld1 PATH] [--peer NAME COMMAND [PATTERN]]...

A peer's command solves Z = 1-92, and is run in a scratch folder, so give whole paths. Its time is
that of its process, or the seconds that the first group of PATTERN finds in its output.
"""

import argparse
import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

if hasattr(os, "sched_setaffinity"):  # before JAX sizes its threads; children inherit it
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import jax
import numpy as np
from scipy.optimize import minimize_scalar

import jatom
from experiments import peers
from experiments.report import RESULTS, processor, table, write_page


def timed(work: Callable[[], object], repeats: int = 7) -> tuple[float, float]:
    """The best time once compiled, and what the first call took beyond it."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - start)
    return min(times[1:]), times[0] - min(times[1:])


def brent(atoms: jatom.Atoms) -> list[float]:
    """Each atom's best α from energies alone, to about the fit's precision."""

    def best(atom: jatom.Atom) -> float:
        def energy(alpha: float) -> float:
            return float(jatom.solve(atom, jatom.XAlpha(alpha)).energy_hf)

        return minimize_scalar(energy, bounds=(0.6, 1.1), options={"xatol": 1e-5}).x

    return [best(atom) for atom in atoms]


def tables(ld1: str | None, others: list[list[str]]) -> list[str]:
    atoms = jatom.atoms("1-92")

    def without_energy_hf(atoms: jatom.Atoms) -> tuple[jax.Array, jax.Array]:
        solution = jatom.solve(atoms, jatom.LDA())
        return solution.energy_functional, solution.eigenvalues

    pruned = jax.jit(without_energy_hf)
    work = {
        "LDA": (False, lambda: jatom.solve(atoms, jatom.LDA()).energy_functional),
        "LDA under `jit`, totals and eigenvalues only": (False, lambda: pruned(atoms)),
        "Dirac LDA": (True, lambda: jatom.solve(atoms, jatom.LDA(), dirac=True).energy_functional),
        "Xα fit": (False, lambda: jatom.fit(atoms, jatom.XAlpha()).parameters),
        "Xα fit by Brent's method on `solve`": (False, lambda: brent(atoms)),
    }
    theirs = {dirac: peers.ld1(ld1, dirac) if ld1 else (np.nan, np.nan) for dirac in (False, True)}
    rows = [
        [f"`ld1.x`, {name}{part}", f"{theirs[dirac][i]:.2f}", "", ""]
        for dirac, name in ((False, "LDA"), (True, "Dirac LDA"))
        for i, part in enumerate([", 92 processes", ", without start-up"])
    ]
    for name, *command in others:
        seconds = peers.other(*command)
        rows.append([name, f"{seconds:.3f}", f"{theirs[False][1] / seconds:.1f}", ""])
    for name, (dirac, call) in work.items():
        seconds, compiling = timed(call)
        rows.append(
            [
                f"jatom, {name}",
                f"{seconds:.3f}",
                f"{theirs[dirac][1] / seconds:.1f}",
                f"{compiling:.1f}",
            ]
        )
    return [
        "## All 92 atoms",
        "Speed is relative to `ld1.x` without its start-up, for the same equation.",
        table(["Work", "Seconds", "Speed", "Compiling, s"], rows),
    ]


def gradients() -> list[str]:
    def cost(transform: Callable, atoms: str, model: jatom.Model) -> tuple[float, float]:
        call = jax.jit(transform(lambda model: jatom.solve(atoms, model).energy_hf.sum()))
        return timed(lambda: call(model), repeats=20)

    pairs = {
        "Xα, Z = 1-92: value": (lambda f: f, "1-92", jatom.XAlpha()),
        "Xα, Z = 1-92: value and gradient": (jax.value_and_grad, "1-92", jatom.XAlpha()),
        "Spline, Z = 1-18: gradient in 5 coefficients": (
            jax.grad,
            "1-18",
            jatom.Spline(np.zeros(5)),
        ),
        "Spline, Z = 1-18: gradient in 50 coefficients": (
            jax.grad,
            "1-18",
            jatom.Spline(np.zeros(50)),
        ),
    }
    times = [cost(*arguments) for arguments in pairs.values()]
    rows = [
        [
            name,
            f"{seconds:.3f}",
            f"{seconds / times[i - 1][0]:.2f}" if i % 2 else "",
            f"{compiling:.1f}",
        ]
        for i, (name, (seconds, compiling)) in enumerate(zip(pairs, times, strict=True))
    ]
    return [
        "## Reverse-mode gradients",
        table(["Work", "Seconds", "To the row above", "Compiling, s"], rows),
    ]


def start_up() -> list[str]:
    source = str(Path(jatom.__file__).parents[1])

    def process(arguments: str, cache: str, repeats: int) -> float:
        command = [sys.executable, "-m", "jatom", *arguments.split()]
        return min(
            peers.run(command, JATOM_CACHE_DIR=cache, PYTHONPATH=source)[0] for _ in range(repeats)
        )

    baseline = [sys.executable, "-c", "import jax.numpy as j; j.ones(1) + 1"]
    t0 = min(peers.run(baseline)[0] for _ in range(5))
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as whole:
        times = {
            "T₀: import JAX and add two arrays": t0,
            "`jatom fit Ar`, empty cache": process("fit Ar", one, 1),
            "`jatom fit Ar`, again": process("fit Ar", one, 3),
            "`jatom fit K`, after that": process("fit K", one, 1),
            "`jatom fit 1-92`, empty cache": process("fit 1-92", whole, 1),
            "`jatom fit 1-92`, again": process("fit 1-92", whole, 3),
            "`jatom --help`": process("--help", one, 5),
            "`jatom fit Ar --set alpha=nan`": process("fit Ar --set alpha=nan", one, 5),
        }
    rows = [[name, f"{seconds:.2f}", f"{seconds / t0:.2f}"] for name, seconds in times.items()]
    return ["## Whole processes", table(["Command", "Seconds", "In T₀"], rows)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--ld1", default=shutil.which("ld1.x"), help="by default from PATH")
    parser.add_argument("--peer", nargs="+", action="append", default=[])
    arguments = parser.parse_args()

    version = ".".join(platform.python_version_tuple()[:2])
    setting = (
        f"Written by `python -m experiments.benchmark`. Device: {jax.devices()[0].device_kind}; "
        f"one core of {processor()}; Python {version}, JAX {jax.__version__}."
    )
    print(setting)
    blocks = ["# Speed", setting]
    for part in lambda: tables(arguments.ld1, arguments.peer), gradients, start_up:
        blocks += (new := part())
        print(*new, sep="\n\n", end="\n\n")
    write_page(RESULTS / f"speed/python{version}-{jax.default_backend()}.md", blocks)


if __name__ == "__main__":
    main()
