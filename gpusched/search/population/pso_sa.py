"""PSO-SA (Ibrahim et al.): after each move of the swarm, annealing improves its best particle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpusched.backends.protocol import Chains, DeviceArray
from gpusched.backends.steps.rows import copy_from_row, set_temperature
from gpusched.search.annealing import sa
from gpusched.search.annealing.walking import Walker, movable_segments, new_chains, restart, temperature_range
from gpusched.search.options import choice
from gpusched.search.population import pso
from gpusched.search.population.own_keys import OwnKeys
from gpusched.search.population.pso import ends_by_itself
from gpusched.search.presets import phases
from gpusched.search.run import Run

__all__ = ["PRESETS", "Options", "ends_by_itself", "search"]

_SWARM_EFFORT = 0.25
# Ibrahim et al. give the moves, the acceptance and the rate. The temperatures and the sweeps are ours.
_PAPER_ANNEALING = sa.Options(
    moves="swap",
    acceptance="cauchy",
    initial_temperature=100.0,
    final_temperature=10.0,
    cooling_rate=0.95,
    sweeps=1.0,
)


@dataclass(frozen=True)
class Options(pso.Options):
    annealing: bool = True
    annealer: str = choice("continuous", "each-iteration", "after-swarm")


PRESETS = {"ibrahim": pso.PRESETS["ibrahim"] | {"annealer": "each-iteration"}}


def search(run: Run, options: Options) -> None:
    for phase in phases(run, options.encoding):
        if options.annealing and options.annealer == "after-swarm":
            _anneal_after_swarm(phase, options)
            continue
        swarm = pso.Swarm(phase, options, pso.swarm_size(phase, options), _SWARM_EFFORT)
        annealer = _annealer(swarm, options) if options.annealing else None
        for flight in pso.flights(phase, options):
            swarm.move(flight)
            if annealer is not None:
                annealer.improve_leader()


def _annealer(swarm: pso.Swarm, options: Options) -> _LeaderAnnealer | _PaperAnnealer:
    return _LeaderAnnealer(swarm, options) if options.annealer == "continuous" else _PaperAnnealer(swarm)


def _anneal_after_swarm(run: Run, options: Options) -> None:
    """One chain starts from the swarm's best, and tries as many moves as `each-iteration` would in all."""
    flying = run.part(0.5)
    swarm = pso.Swarm(flying, options, pso.swarm_size(run, options), _SWARM_EFFORT)
    for flight in pso.flights(flying, options):
        swarm.move(flight)
    annealing = replace(_PAPER_ANNEALING, sweeps=options.generations)
    if options.generations is None:
        annealing = replace(annealing, cooling_rate=None)
    sa.cool(run.part(1.0), _Leader(swarm).new_chains(1), annealing)


class _Leader:
    """Carries the swarm's best particle to annealing chains and back."""

    def __init__(self, swarm: pso.Swarm) -> None:
        self._swarm = swarm
        self._genome = swarm.run.backend.zeros(swarm.leader.shape, np.int32)
        self._keys = swarm.run.backend.zeros(swarm.leader.shape, np.float32)
        self._own_keys = OwnKeys(swarm.run, 1)

    def new_chains(self, count: int) -> Chains:
        run = self._swarm.run
        genomes = run.backend.zeros((count, run.shop.encoding.length), np.int32)
        self._copy_to(genomes)
        return new_chains(run, genomes, np.zeros(count))

    def restart(self, chains: Chains) -> None:
        self._copy_to(chains.genomes)
        restart(self._swarm.run, chains)

    def _copy_to(self, genomes: DeviceArray) -> None:
        run = self._swarm.run
        run.backend.rank(run.shop, self._swarm.leader, self._genome)
        run.backend.launch(copy_from_row, len(genomes), self._genome, 0, genomes)

    def adopt(self, chains: Chains, chain: int, value: int) -> None:
        """Write a chain's record into the best particle's own keys, if it is better."""
        swarm, backend = self._swarm, self._swarm.run.backend
        if value < swarm.leader_value:
            backend.rank(swarm.run.shop, swarm.leader, self._genome)
            self._own_keys.take(swarm.leader, self._genome)
            backend.launch(copy_from_row, 1, chains.records, chain, self._genome)
            self._own_keys.give(self._genome, self._keys)
            swarm.move_leader(self._keys, value)


class _LeaderAnnealer:
    """Chains that cool over the run. They start again from the leader whenever the swarm finds a better one."""

    def __init__(self, swarm: pso.Swarm, options: Options) -> None:
        run = swarm.run
        self._swarm, self._walker = swarm, Walker(run, insertion=options.local_search)
        self._count = min(swarm.size, replace(run, population=None).population_or(pso.PARTICLES))
        self._cold, self._hot = temperature_range(run.shop)
        self._leader = _Leader(swarm)
        self._chains = self._leader.new_chains(self._count)
        self._value = swarm.leader_value

    def improve_leader(self) -> None:
        chains, run = self._chains, self._swarm.run
        if self._swarm.leader_value < self._value:
            self._leader.restart(chains)
        temperature = self._hot * (self._cold / self._hot) ** run.progress
        run.backend.launch(set_temperature, self._count, chains.temperatures, temperature)
        best, self._value = self._walker.walk(chains, self._walker.steps_per_round(self._count))
        self._leader.adopt(chains, best, self._value)


class _PaperAnnealer:
    """One chain that goes through a whole cooling each time. It swaps jobs, and leaves the family order alone."""

    def __init__(self, swarm: pso.Swarm) -> None:
        self._run = run = swarm.run
        self._leader = _Leader(swarm)
        self._chains = self._leader.new_chains(1)
        segments = movable_segments(run.shop)
        if run.shop.encoding.grouped:
            segments = segments[segments[:, 0] > 0]
        self._annealer = sa.Annealer(run, self._chains, _PAPER_ANNEALING, segments)
        self._cooling = sa.cooling_for(run.shop, _PAPER_ANNEALING)

    def improve_leader(self) -> None:
        self._leader.restart(self._chains)
        for level in range(self._cooling.levels or 0):
            self._annealer.hold(self._cooling.at_level(level))
        self._leader.adopt(self._chains, *self._run.backend.least(self._chains.record_values))
