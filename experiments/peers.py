"""Timing other programs, for the benchmark."""

import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Sequence

import jatom

# Open MPI otherwise starts a daemon and probes for networks, which takes longer than an atom.
_QUICK_MPI = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def run(command: Sequence[str], text: str = "", **environment: str) -> tuple[float, str]:
    """The wall time and the output of a whole process, run in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(
            command,
            input=text,
            text=True,
            capture_output=True,
            cwd=folder,
            env=os.environ | environment,
        )
        return time.perf_counter() - start, done.stdout


def ld1(program: str, dirac: bool) -> tuple[float, float]:
    """Quantum ESPRESSO's time for LDA at Z = 1-92: in all, and less 92 times its start-up.

    Its start-up is taken to be its whole time for hydrogen, which flatters it a little.
    """

    def one(atom: jatom.Atom) -> float:
        shells = " ".join(f"{s}{w:g}" for s, w in zip(atom.shells, atom.occupations, strict=True))
        text = (
            f"&input zed={atom.Z}, config='{shells}', dft='sla-vwn', iswitch=1, rel={2 * dirac} /\n"
        )
        seconds, output = run([program], text, OMP_NUM_THREADS="1", **_QUICK_MPI)
        if "Etot" not in output:
            raise RuntimeError(f"{program} gave no energy for {atom.name}:\n{output}")
        return seconds

    whole = sum(min(one(atom) for _ in range(2)) for atom in jatom.atoms("1-92"))
    return whole, whole - 92 * min(one(jatom.Atom("H")) for _ in range(10))


def other(command: str, pattern: str | None = None) -> float:
    """Any program's time: that of its process, or what the pattern's group finds in its output."""
    seconds, output = run(shlex.split(command))
    if pattern is None:
        return seconds
    found = re.search(pattern, output)
    if found is None:
        raise RuntimeError(f"{pattern!r} is not in the output of {command}:\n{output}")
    return float(found[1])
