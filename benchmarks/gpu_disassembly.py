"""Compiles the hot GPU kernels and reads their cost from the machine code. Needs no GPU, and times nothing.

python benchmarks/gpu_disassembly.py [--arch 86] [--steps]
"""

import argparse
import re
import subprocess
import tempfile
from importlib import metadata
from typing import NamedTuple

import numpy as np
from cupy.cuda import nvrtc

import gpusched as gs
from gpusched.backends.cuda.runtime.programs import STEP_BLOCK, flatten
from gpusched.backends.cuda.runtime.sources import NVRTC_OPTIONS
from gpusched.backends.cuda.shops.pieces import EVALUATE, specialised
from gpusched.backends.shop import Shop
from gpusched.model.objectives import objective_for

# For one multiprocessor: resident warps, and KiB of shared memory in all and for one block.
LIMITS = {75: (32, 64, 64), 86: (48, 100, 99), 90: (64, 228, 227), 120: (48, 100, 99)}
_REGISTERS = 65536
_INSTRUCTION = re.compile(r"/\*([0-9a-f]{4,})\*/\s+(?:@!?U?P\d+ )?([\w.]+)([^;]*);")


class Cost(NamedTuple):
    registers: int
    stack_bytes: int  # spills, and arrays that could not stay in registers
    loops: list[list[str]]  # the opcodes of each innermost loop


def compile_source(text, arch):
    """With NVRTC and the options that CuPy gives it."""
    program = nvrtc.createProgram(text, "kernel.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*NVRTC_OPTIONS, "-ftz=true", f"-arch=sm_{arch}"))
        return nvrtc.getCUBIN(program) + b"\0"  # CuPy drops the last byte
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)


def _run_tool(name, cubin, *flags):
    tool = next(file.locate() for file in metadata.files(f"nvidia-cuda-{name}") if file.stem == name)
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        return subprocess.run([tool, *flags, file.name], capture_output=True, text=True, check=True).stdout


def cost_of(cubin, loops=True):
    report = _run_tool("cuobjdump", cubin, "-res-usage")
    usage = re.findall(r"REG:(\d+) STACK:(\d+) SHARED:\d+ LOCAL:(\d+)", report)
    registers, stack, local = np.array(usage, int).max(axis=0).tolist()  # over the kernel and what it calls
    return Cost(
        registers, stack + local, _innermost_loops(_run_tool("nvdisasm", cubin, "-c")) if loops else []
    )


def _innermost_loops(listing):
    opcodes, labels, spans = [], {}, []
    for line in listing.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = len(opcodes)
        elif instruction := _INSTRUCTION.search(line):
            opcodes.append(instruction[2])
            target = re.search(r"\.L_\w+", instruction[3])
            if instruction[2].startswith("BRA") and target and target[0] in labels:
                spans.append((labels[target[0]], len(opcodes)))
    inner = [(a, b) for a, b in spans if not any(a <= c and d <= b and (c, d) != (a, b) for c, d in spans)]
    return [opcodes[start:stop] for start, stop in inner]


def occupancy(arch, registers, block, shared_bytes=0):
    warps, shared_kib, _ = LIMITS[arch]
    by_registers = 4 * (_REGISTERS // 4 // (32 * -(-registers // 8) * 8))
    blocks = min(warps, by_registers) // (block // 32)
    if shared_bytes:
        blocks = min(blocks, shared_kib * 1024 // (shared_bytes + 1024 * (arch >= 80)))
    return blocks * (block // 32) / warps


def shop_of(jobs, stages, objective="makespan", most=99, **fields):
    problem = gs.Problem(np.random.default_rng(0).integers(1, most + 1, (jobs, stages)), **fields)
    return Shop(problem, objective_for(problem, objective))


def evaluator_cost(shop, arch):
    """Its cost, the hot loop's instructions for each operation of a job, and its occupancy."""
    tuned = specialised(shop, EVALUATE, 1, LIMITS[arch][2] * 1024)
    cost, constants = cost_of(compile_source(tuned.source.text, arch)), dict(tuned.source.constants)
    cells = constants["JOBS_PER_TURN"] * shop.problem.num_stages
    hot = max(
        cost.loops,
        key=lambda loop: sum("MNMX" in opcode or "IDP" in opcode for opcode in loop) or len(loop) / 1e3,
    )
    return (
        cost,
        len(hot) / cells,
        occupancy(arch, cost.registers, tuned.layout.block, tuned.layout.shared_bytes),
    )


def step_cubins(shop, arch):
    """A flow shop's insertion and annealing kernels, or a cell's insertion. Host arrays stand in for the device's."""
    from gpusched.backends.cuda.chains import annealing, family_insertion, insertion
    from gpusched.backends.cuda.runtime import compiler
    from gpusched.backends.cuda.shops import decoders, fronts
    from gpusched.backends.protocol import Chains, Moves

    genomes, values = np.zeros((2, 2), np.int32, order="F"), np.zeros(2, np.int64)
    chains, (form, flow) = (
        Chains(genomes, values, values * 1.0, genomes, values),
        fronts.packed_flow(shop, by_gene=True),
    )
    decoder, moves = decoders.decoder_for(shop), Moves(genomes, 0, 0, 0, False, False)
    programs = {
        "insertion": (insertion.insertion_program(form, shop.time_type), (flow, chains, 0, 0)),
        "annealing": (
            decoder.program(annealing.annealing_step(decoder.decode)),
            (chains, values, decoder.data, 0, moves, 0, 0),
        ),
    }
    if shop.encoding.grouped:
        program = family_insertion.family_program(form, shop.time_type)
        programs = {"family insertion": (program, (flow, shop.encoding.bounds[1:], chains, 0, 0))}
    for name, (program, arguments) in programs.items():
        kinds = flatten(
            (0, 0, np.zeros(0, program.scratch_type), 0, (*arguments, 0, 0)), [], np.ndarray
        ).fields
        yield name, compiler.assemble(compiler.compile_to_ptx(program, kinds, arch), arch)


def step_costs(shop, arch):
    """A cell costs annealing its job loop, and insertion both its forward and its backward loop."""
    stages = shop.problem.num_stages
    for name, cubin in step_cubins(shop, arch):
        cost = cost_of(cubin)
        sizes = [
            (sum(opcode.startswith("STG") for opcode in loop), _maxima(loop), len(loop))
            for loop in cost.loops
        ]
        hot = [size for size in sizes if size[1] >= stages - 1]
        if name == "annealing":
            _, maxima, length = max(hot, key=lambda size: size[1])
            yield name, cost, length / (round(maxima / stages) * stages)
        else:
            forward = min(length / stores for stores, _, length in hot if stores >= stages)
            backward = min(length / stores / stages for stores, _, length in hot if 0 < stores < stages)
            yield name, cost, forward + backward


def _maxima(loop):
    return sum("MNMX" in opcode for opcode in loop)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--arch", type=int, choices=LIMITS, action="append", help="default: all")
    parser.add_argument(
        "--steps", action="store_true", help="also the numba.cuda chains, which compile slowly"
    )
    arguments = parser.parse_args()
    families = {"families": np.arange(60) % 10, "setups": np.ones((10, 10), int)}
    flows = {f"{jobs}×{stages}": shop_of(jobs, stages) for jobs, stages in ((50, 5), (50, 20), (800, 60))}
    shops = {f"flow {size}": shop for size, shop in flows.items()} | {
        "flow 50×20, flow time": shop_of(50, 20, "flowtime"),
        "flow 50×20, times to 9,999": shop_of(50, 20, most=9999),
        "cell 60×10": shop_of(60, 10, **families),
        "no-wait 50×20": shop_of(50, 20, no_wait=True),
        "3 machines a stage, 50×5": shop_of(50, 5, machines=[3] * 5),
        "the same, no-wait": shop_of(50, 5, machines=[3] * 5, no_wait=True),
        "3 lines, 50×10": shop_of(50, 10, lines=3),
    }
    print(
        "| Kernel | Target | Instructions per cell | Registers | Stack bytes | Occupancy |\n"
        + "|---" * 6
        + "|"
    )

    def report(name, arch, cost, per_cell, share):
        print(
            f"| {name} | sm_{arch} | {per_cell:.2f} | {cost.registers} | {cost.stack_bytes} | {share:.0%} |",
            flush=True,
        )

    for arch in arguments.arch or LIMITS:
        for name, shop in shops.items():
            report(name, arch, *evaluator_cost(shop, arch))
        for size, shop in (flows | {"60×10": shops["cell 60×10"]}).items() if arguments.steps else ():
            for name, cost, per_cell in step_costs(shop, arch):
                report(f"{name} {size}", arch, cost, per_cell, occupancy(arch, cost.registers, STEP_BLOCK))


if __name__ == "__main__":
    main()
