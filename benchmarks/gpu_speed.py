"""The GPU against all the cores of this machine, over population sizes. Needs an NVIDIA GPU.

    python benchmarks/gpu_speed.py [INSTANCE ...] [--populations 1000,100000]

GPU times come from device events and CPU times from the wall clock. Values are compared before they are timed.
"""

import argparse
import sys

import numpy as np
from harness import best_seconds, describe_machine, print_table

import gpusched as gs
from gpusched.backends.opening import open_backend
from gpusched.backends.protocol import Chains
from gpusched.backends.shop import Shop
from gpusched.backends.threads import usable_cores
from gpusched.model.objectives import objective_for

_REPEATS, _STEPS, _WINDOW = 5, 32, 32
_HEADER = ("Instance", "Task", "Population", "CPU M/s", "GPU M/s", "GPU / CPU")


def device_seconds(cupy, work):
    times = []
    for _ in range(_REPEATS):
        start, end = cupy.cuda.Event(), cupy.cuda.Event()
        start.record()
        work()
        end.record()
        end.synchronize()
        times.append(cupy.cuda.get_elapsed_time(start, end) / 1e3)
    return min(times)


def tasks(backend, shop, keys, orders, on_device):
    """Each task's name, how many schedules it prices for an individual, and a function that returns the values."""
    genomes, values = backend.upload(orders), backend.zeros(len(orders), np.int64)
    keys, rows = backend.upload(keys), on_device(orders)

    def evaluate():
        backend.evaluate(shop, genomes, values)
        return values

    def rank_and_evaluate():
        backend.rank(shop, keys, genomes)
        return evaluate()

    yield "evaluate a resident population", 1, evaluate
    yield "decode keys and evaluate", 1, rank_and_evaluate
    yield "gs.evaluate, rows in place", 1, lambda: gs.evaluate(shop.problem, rows, backend=backend.name)
    yield "gs.evaluate, rows on the host", 1, lambda: gs.evaluate(shop.problem, orders, backend=backend.name)
    if shop.supports("heads and tails"):
        records = backend.upload(orders), backend.upload(backend.download(values))
        chains = Chains(genomes, values, backend.upload(np.full(len(orders), 3.0)), *records)
        window = min(_WINDOW, orders.shape[1])

        def reinsert():
            backend.reinsert(shop, chains, window, _STEPS, 1)
            return values

        yield "insertion chains", _STEPS * window, reinsert


def compare(cpu, gpu, instance, population):
    cupy, problem = gpu.device.cupy, gs.read(instance)
    shop = Shop(problem, objective_for(problem, "makespan"))
    if shop.encoding.grouped:
        sys.exit(f"{instance} has families; this benchmark draws plain job orders")
    keys = np.random.default_rng(0).random((population, problem.num_jobs), np.float32)
    orders = np.argsort(keys, kind="stable").astype(np.int32)
    both = tasks(cpu, shop, keys, orders, np.asarray), tasks(gpu, shop, keys, orders, cupy.asarray)
    for (task, schedules, on_cpu), (_, _, on_gpu) in zip(*both, strict=True):
        found = on_gpu()
        if not np.array_equal(on_cpu(), found if isinstance(found, np.ndarray) else found.get()):
            sys.exit(f"{instance}, {task}: the GPU's values differ from the CPU's")
        seconds = best_seconds(on_cpu, repeats=_REPEATS)[0], device_seconds(cupy, on_gpu)
        rates = [f"{population * schedules / time / 1e6:,.1f}" for time in seconds]
        yield instance, task, f"{population:,}", *rates, f"{seconds[0] / seconds[1]:.1f}×"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", nargs="*", default=["ta051", "ta081"])
    parser.add_argument("--populations", default="1000,10000,100000,1000000")
    arguments = parser.parse_args(argv)
    try:
        cpu, gpu = (
            open_backend(name, usable_cores(), lambda: None, cpu_seconds=0) for name in ("cpu", "cuda")
        )
        print(f"{gpu.device.name} against {describe_machine()}; millions of schedules a second\n")
        runs = [
            (name, int(size)) for name in arguments.instances for size in arguments.populations.split(",")
        ]
        print_table(_HEADER, (row for run in runs for row in compare(cpu, gpu, *run)))
    except (gs.BackendError, gs.InputError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
