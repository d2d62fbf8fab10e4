"""PSO-SA (Ibrahim et al.): after each move of the swarm, annealing improves its best particle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpusched.backends.steps.keys import write_keys
from gpusched.backends.steps.swarm import SPAN, copy_from_row, set_temperature
from gpusched.search import pso
from gpusched.search.run import Run
from gpusched.search.walking import Walker, new_chains, restart, temperature_range

_SWARM_EFFORT = 0.25


@dataclass(frozen=True)
class Options(pso.Options):
    annealing: bool = True


def search(run: Run, options: Options) -> None:
    for phase in run.phases():
        swarm = pso.Swarm(phase, options, phase.population_or(pso.PARTICLES), _SWARM_EFFORT)
        annealer = _LeaderAnnealer(swarm, options) if options.annealing else None
        for _ in phase.rounds():
            swarm.move(options.flight)
            if annealer is not None:
                annealer.improve_leader()


class _LeaderAnnealer:
    """Chains that cool over the run. They start again from the leader whenever the swarm finds a better one."""

    def __init__(self, swarm: pso.Swarm, options: Options) -> None:
        run = swarm.run
        self._swarm, self._walker = swarm, Walker(run, insertion=options.local_search)
        self._count = min(swarm.size, replace(run, population=None).population_or(pso.PARTICLES))
        self._cold, self._hot = temperature_range(run.shop)
        self._genome = run.backend.zeros(swarm.leader.shape, np.int32)
        genomes = run.backend.zeros((self._count, run.shop.encoding.length), np.int32)
        self._copy_leader(genomes)
        self._chains = new_chains(run, genomes, np.zeros(self._count))
        self._value = swarm.leader_value

    def _copy_leader(self, genomes: object) -> None:
        run = self._swarm.run
        run.backend.rank(run.shop, self._swarm.leader, self._genome)
        run.backend.launch(copy_from_row, self._count, self._genome, 0, genomes)

    def improve_leader(self) -> None:
        swarm, chains = self._swarm, self._chains
        run, backend = swarm.run, swarm.run.backend
        if swarm.leader_value < self._value:
            self._copy_leader(chains.genomes)
            restart(run, chains)
        temperature = self._hot * (self._cold / self._hot) ** run.progress
        backend.launch(set_temperature, self._count, chains.temperatures, temperature)
        best, self._value = self._walker.walk(chains, self._walker.steps_per_round(self._count))
        if self._value < swarm.leader_value:
            swarm.leader_value = self._value
            backend.launch(copy_from_row, 1, chains.records, best, self._genome)
            backend.launch(write_keys, 1, self._genome, swarm.bounds, swarm.leader, SPAN)
