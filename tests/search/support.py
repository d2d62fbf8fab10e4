"""Small problems, and the parts of a search that the tests look into."""

import sys

import numpy as np

import gpusched as gs
from gpusched.backends.cpu.backend import CpuBackend
from gpusched.backends.protocol import Chains
from gpusched.backends.shop import Shop
from gpusched.model.objectives import objective_for

CPU = CpuBackend(threads=1)


def cell(seed=1, families=5, stages=5):
    return gs.generate("schaller", seed=seed, setup_class="SSU", families=families, stages=stages)


def shop_of(problem, objective="makespan"):
    return Shop(problem, objective_for(problem, objective))


def solve(problem, algorithm, objective="makespan", seed=1, threads=1, **arguments):
    """Arguments that `gs.solve` does not take are options."""
    passed = {
        name: arguments.pop(name, None) for name in ("iterations", "time_limit", "population", "initial")
    }
    return gs.solve(
        problem, objective, algorithm, seed=seed, threads=threads, backend="cpu", options=arguments, **passed
    )


def random_chains(shop, count, temperature, seed=0):
    """Chains at random genomes, whose records are all the best of them."""
    rng, bounds = np.random.default_rng(seed), shop.encoding.bounds
    segment = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    genomes = np.argsort(segment + rng.random((count, len(segment)))).astype(np.int32)
    values = np.array([CPU.value_of(shop, genome) for genome in genomes])
    records = np.tile(genomes[values.argmin()], (count, 1))
    arrays = (genomes, values, np.full(count, float(temperature)), records, np.full(count, values.min()))
    return Chains(*map(CPU.upload, arrays))


def spy(monkeypatch, owner, name, note):
    """Returns a list that gets note(*arguments) before each call of the attribute."""
    notes, original = [], getattr(owner, name)

    def noting(*arguments, **keywords):
        notes.append(note(*arguments))
        return original(*arguments, **keywords)

    monkeypatch.setattr(owner, name, noting)
    return notes


def never_optimal(monkeypatch):
    """A bound of 0 keeps a search going to its own end."""
    monkeypatch.setattr(sys.modules["gpusched.solve"], "lower_bound", lambda *_: 0)
