"""Count the kernels that a GPU would launch, and the bytes that they would move.

    python -m experiments.benchmarks.launches [--check]

It needs `jatom[cuda]`, but no GPU: XLA compiles the public calls for a description of an H100.
docs/speed.md has the rules of counting. With `--check` nothing is written. The exit status is 1
if a count passes its ceiling.
"""

import argparse
import math
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

os.environ.update(JAX_PLATFORMS="cpu", JATOM_WIDTH="1024", TF_CPP_MIN_LOG_LEVEL="3")

import jax
from jax.experimental.topologies import get_topology_desc

import jatom
from experiments.report import RESULTS, table, write_page

CASES = int(os.environ["JATOM_WIDTH"])
XENON = jatom.Atom("Xe")
H100 = {  # from NVIDIA's data sheet for the SXM card
    "core_count": 132,
    "fpus_per_core": 128,
    "clock_rate_ghz": 1.98,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 50 * 2**20,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 3350 * 10**9,
}
NO_KERNEL = {"bitcast", "constant", "get-tuple-element", "opt-barrier", "parameter", "tuple"}


def energy(model: Callable[[jax.Array], jatom.Model], **options: bool) -> Callable:
    return lambda x: jatom.solve(XENON, model(x), **options).energy_hf


def summed_energy(alpha: jax.Array) -> jax.Array:
    return energy(jatom.XAlpha)(alpha).sum()


def of_Z(model: jatom.Model, **options: bool) -> Callable:
    return jax.vmap(lambda Z: jatom.solve(XENON.replace(Z=Z), model, **options).energy_hf)


def of_oxygen(mu: jax.Array) -> jax.Array:
    return jatom.solve("O", jatom.PBE(mu=mu), spherical=False).energy_functional


def polarisability(mu: jax.Array) -> jax.Array:
    return jatom.polarisability(XENON, jatom.PBE(mu=mu)).mean


def least_squares(totals: jax.Array) -> jax.Array:
    options = {"free": ["mu", "kappa"], "criterion": "total", "shared": True}
    return jatom.fit([XENON] * CASES, jatom.PBE(), data=totals, **options).parameters


# Each call; which loop is meant, from the outermost in; and the ceilings of launches and megabytes.
ROWS = {
    "Xα, self-consistency": (energy(jatom.XAlpha), [0], 80, 1.6),
    "Xα, Dirac": (energy(jatom.XAlpha, dirac=True), [0], 110, 3),
    "Xαβ": (energy(jatom.XAlphaBeta), [0], None, None),
    "Hartree–Fock": (of_Z(jatom.HartreeFock()), [0, 2], None, None),
    "Dirac–Fock": (of_Z(jatom.HartreeFock(), dirac=True), [0, 2], None, None),
    "LDA": (of_Z(jatom.LDA()), [0], None, None),
    "LDA, spin": (of_Z(jatom.LDA(), spin=True), [0], None, None),
    "PBE": (energy(jatom.PBE), [0], None, None),
    "BJ": (energy(jatom.BJ), [0], None, None),
    "r²SCAN": (energy(jatom.R2SCAN), [0, 2], None, None),
    "PBE0": (energy(jatom.PBE0), [0, 2], None, None),
    "Xα gradient, linear solve": (jax.grad(summed_energy), [2], None, None),
    "Xα fit": (lambda x: jatom.fit(XENON, jatom.XAlpha(x)).parameters, [0], 360, 8),
    "Oxygen under PBE, not spherical": (of_oxygen, [0, 2, 0], None, None),
    "PBE polarisability, its response": (polarisability, [2], None, None),
    "PBE, a step of least squares": (least_squares, [0], None, None),
}


@dataclass
class Instruction:
    opcode: str
    bytes: int
    operands: list[str]
    callees: list[str]
    trips: int | None


@dataclass
class Cost:
    launches: int = 0
    bytes: int = 0
    loops: list["Cost"] = field(default_factory=list)  # one pass of each outermost open loop

    def add(self, other: "Cost", times: int = 1) -> None:
        self.launches += times * other.launches
        self.bytes += times * other.bytes
        self.loops += other.loops


Module = dict[str, dict[str, Instruction]]


def read_instruction(text: str) -> Instruction:
    call = re.search(r" ([a-z][\w-]*)\(([^)]*)\)", text)
    size = 0
    for bits, dimensions in re.findall(r"[a-z](\d*)\[([\d,]*)\]", text[: call.start()]):
        size += int(bits or 8) // 8 * math.prod(int(n) for n in dimensions.split(",") if n)
    attributes = text[call.end() :].partition("metadata=")[0]
    trips = re.search(r"known_trip_count\W+n\W+(\d+)", text)
    operands, callees = (re.findall(r"%([\w.-]+)", part) for part in (call[2], attributes))
    return Instruction(call[1], size, operands, callees, trips and int(trips[1]))


def read_module(text: str) -> Module:
    """The computations by name. The entry's name is ENTRY."""
    module: Module = {}
    for line in re.sub(r"/\*.*?\*/", "", text).splitlines():
        if line.startswith(("%", "ENTRY")):
            current = module[line.split()[0].lstrip("%")] = {}
        elif module and " = " in line:
            name, _, definition = line.partition(" = ")
            current[name.split("%")[-1]] = read_instruction(definition)
    return module


def bytes_read(fused: dict[str, Instruction]) -> int:
    """A kernel reads its inputs whole, unless it only slices them."""
    total = 0
    for name, given in fused.items():
        if given.opcode == "parameter":
            readers = [each for each in fused.values() if name in each.operands]
            sliced = all(each.opcode in ("slice", "dynamic-slice") for each in readers)
            total += (
                min(given.bytes, sum(each.bytes for each in readers)) if sliced else given.bytes
            )
    return total


def cost_of(module: Module, name: str) -> Cost:
    total, body = Cost(), module[name]
    for each in body.values():
        if each.opcode in ("while", "call"):
            once = Cost()
            for callee in each.callees:
                once.add(cost_of(module, callee))
            if each.opcode == "while" and each.trips is None:
                once.loops = [Cost(once.launches, once.bytes, once.loops)]
            total.add(once, each.trips or 1)
        elif each.opcode == "conditional":
            total.add(max((cost_of(module, x) for x in each.callees), key=lambda x: x.launches))
        elif each.opcode == "fusion":
            total.add(Cost(1, each.bytes + bytes_read(module[each.callees[0]])))
        elif each.opcode not in NO_KERNEL:
            total.add(Cost(1, each.bytes + sum(body[x].bytes for x in each.operands)))
    return total


def compile_for_h100(call: Callable) -> jax.stages.Compiled:
    facts = " ".join(f"{name}: {value}" for name, value in H100.items())
    description = (
        f'platform_name: "CUDA" gpu_device_info {{ {facts} cuda_compute_capability {{ major: 9 }}'
        "} runtime_version { major: 13 } dnn_version_info { major: 9 minor: 10 }"
    )
    topology = get_topology_desc(platform="cuda", target_config=description, topology="1x1x1")
    there = jax.sharding.SingleDeviceSharding(topology.devices[0])
    lowered = jax.jit(call).lower(jax.ShapeDtypeStruct((CASES,), float, sharding=there))
    return lowered.compile({"xla_gpu_autotune_level": 0})  # tuning needs the device


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only the rows that have ceilings")
    check, rows, missed = parser.parse_args().check, [], False
    for name, (call, loop, most_launches, most_megabytes) in ROWS.items():
        if check and not most_launches:
            continue
        program = compile_for_h100(call)
        whole = cost_of(read_module(program.as_text()), "ENTRY")
        one = reduce(lambda cost, i: cost.loops[i], loop, whole)
        scratch = program.memory_analysis().temp_size_in_bytes
        sizes = [f"{size / CASES / 1e6:.2f}" for size in (one.bytes, whole.bytes, scratch)]
        rows.append([name, one.launches, sizes[0], whole.launches, *sizes[1:]])
        if most_launches:
            missed |= one.launches > most_launches or one.bytes > most_megabytes * CASES * 1e6

    headings = ["Loop", "Launches a pass", "MB a case", "Launches in all", "MB in all", "MB held"]
    print(text := table(headings, rows))
    if not check:
        setting = (
            f"Written by `python -m experiments.benchmarks.launches` under JAX {jax.__version__}, "
            "for "
            f"{CASES:,} cases of xenon, or oxygen, on an H100. These are counts, not timings. "
            '"In all" is the whole call with one pass of each loop.'
        )
        write_page(RESULTS / "speed/launches.md", ["# What a GPU would run", setting, text])
    return missed


if __name__ == "__main__":
    sys.exit(main())
