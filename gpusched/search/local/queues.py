"""Where jobs may pass: anneals each stage's own queue, whole for few jobs and in windows for many."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.encoding import STAGE_ORDERS
from gpusched.backends.hinges import aimed, least_stake, value_at
from gpusched.backends.queues import MOVES_PER_STEP, Heat, QueueChain, mirror_image, queues_of
from gpusched.backends.specialists import ROUND_NANOSECONDS
from gpusched.model.objectives import LARGEST, TOTAL
from gpusched.model.quantities import IntArray
from gpusched.search.construction.neh import start_genome
from gpusched.search.local.searchers import Searchers, follow_leader, mean_setup, mean_time, nanoseconds_left
from gpusched.search.local.windows import plan_sweep
from gpusched.search.priorities import priorities_of
from gpusched.search.run import Run

_MARGIN = 0.3  # below the largest lateness, where jobs begin to pay. This and the tunings are in mean times
_PATIENCE, _PATIENCE_FOR_SETUPS = 0.5, 5
_POLISHING_HEAT = 0.3
_ROUNDS_APART = 8
_WHOLE_ROUND = 0.4  # of a usual one; a largest lateness gains from turning often
_LOOKAHEAD = 7  # jobs after a window
_LEAST_SWEEPS, _WIDTHS = 4, 3  # each width is twice the last
_LEAST_STAKE = 3  # in typical ones, so that nothing is frozen


class _Tuning(NamedTuple):
    heat: float  # for up to `most_whole` jobs; it falls with the jobs to this `power`
    power: float
    cooling: float  # the first temperature over the last
    softness: float
    most_whole: int
    width: int  # of the narrowest window, in jobs
    effort: float  # steps for each job of a window


_FOR_SUMS, _FOR_LARGEST = _Tuning(0.06, 0, 8, 1, 24, 20, 1), _Tuning(0.09, 0.8, 5, 0.3, 30, 18, 0.25)


def improve(run: Run) -> None:
    _search(run, _narrowness(run) if run.objective.form == TOTAL else 1.0)


def refine(run: Run, heat: float) -> None:
    """From a good start, at this share of the usual heat."""
    _search(run, heat * _narrowness(run))


def _narrowness(run: Run) -> float:
    """A narrow stage feels each change most."""
    return float(run.shop.machines.min() / run.shop.machines.mean()) ** 0.5


def _search(run: Run, heat: float) -> None:
    start_genome(run)
    _Queues(run.part(1.0, run.shop.restyled(STAGE_ORDERS)), heat).search()


def polish(run: Run) -> None:
    """Let jobs pass each other, but keep what another member has found."""
    refine(run, _POLISHING_HEAT * (2 if run.shop.machines.max() > 1 and run.objective.form != LARGEST else 1))


class _Queues:
    """A largest lateness is searched on the shop and its mirror image in turn. Each turn justifies the schedule."""

    def __init__(self, run: Run, heat: float) -> None:
        self._run, self._jobs, self._best = run, run.problem.num_jobs, np.inf
        self._sides, self._side = [queues_of(run.shop)], 0
        queues, hinges = self._sides[0]
        if run.objective.form == LARGEST and not any(queues.terms) and not run.problem.started:
            self._sides.append(mirror_image(queues, hinges))
        self._tuning = tuning = _FOR_LARGEST if run.objective.form == LARGEST else _FOR_SUMS
        self._time, machines = mean_time(run) + 1e-9, float(run.shop.machines.mean())
        self._breadth = max(1.0, machines / 3)
        self._nanoseconds = 12 + machines * (1 + 10 * sum(queues.terms))  # for an operation in all lanes
        settling = np.clip(tuning.most_whole / self._jobs, 0.25, 1) ** tuning.power
        self._heat = Heat(
            heat * tuning.heat * settling * self._time / machines**0.5,
            _LEAST_STAKE * least_stake(hinges, self._time),
            _PATIENCE * self._time / machines + _PATIENCE_FOR_SETUPS * mean_setup(run),
        )
        self._searchers = Searchers(run, 1, repeatable=2)
        self._budget = nanoseconds_left(run)
        self._chains = [run.host.queue_chain(queues) for _ in range(self._searchers.count)]

    def search(self) -> None:
        best = self._run.incumbent.best
        assert best is not None
        state = np.lexsort((priorities_of(best), ~self._sides[0][0].visits)).astype(np.int32)
        if self._jobs <= self._tuning.most_whole * self._breadth:
            self._anneal_whole(self._searchers.copies(state))
            return
        rounds = self._run.rounds()
        while not self._run.spent:
            state = self._sweep(state, rounds)

    def _anneal_whole(self, states: Any) -> None:
        jobs, values = self._jobs, np.zeros(len(states))
        whole, work = np.array([[0, jobs, jobs]]), _WHOLE_ROUND * ROUND_NANOSECONDS / self._nanoseconds / jobs
        for index in self._run.rounds():
            for chain, state in zip(self._chains, states, strict=True):
                self._restart(chain, state)
            self._walk([whole] * len(states), work)
            for at, chain in enumerate(self._chains):
                states[at] = chain.jobs
                self._price(chain, chain.record)
                values[at], states[at] = self._price(chain, states[at])
            self._turn()
            if (index + 1) % _ROUNDS_APART == 0:
                follow_leader(values, states)

    def _sweep(self, state: Any, rounds: Iterator[int]) -> Any:
        run, narrowest = self._run, int(self._tuning.width * self._breadth)
        width, lookahead = narrowest << run.key() % _WIDTHS, int(_LOOKAHEAD * self._breadth)
        stretches = plan_sweep(range(self._jobs), width, lookahead, len(self._chains), run.key())
        chains = self._chains[: len(stretches)]
        load = self._nanoseconds * max(int((windows[:, 2] - windows[:, 0]).sum()) for windows in stretches)
        work = min(self._tuning.effort * width * len(state), self._budget / _LEAST_SWEEPS / load)
        parts = int(np.clip(work * load / ROUND_NANOSECONDS, 1, max(map(len, stretches))))
        self._searchers.each(lambda at: self._restart(chains[at], state), len(chains))
        try:
            for *windows, _ in zip(*(np.array_split(own, parts) for own in stretches), rounds, strict=False):
                self._walk(windows, work)
        finally:
            for chain, own in zip(chains, stretches, strict=True):
                chain.copy_stretch(own[0, 0], own[-1, 1], state)
            _, state = self._price(chains[0], state)
        self._turn()
        return state

    def _restart(self, chain: QueueChain, jobs: Any) -> None:
        queues, hinges = self._sides[self._side]
        ends, _ = chain.lay(queues, jobs)
        margin = _MARGIN * self._time * (1 - self._run.progress) ** 2  # at last, only the latest job counts
        chain.weigh(aimed(hinges, ends[-1], margin), self._tuning.softness * self._time)

    def _walk(self, windows: list[IntArray], work: float) -> None:
        run, keys = self._run, [self._run.key() for _ in windows]
        heat = self._heat._replace(temperature=self._heat.temperature / self._tuning.cooling**run.progress)
        steps = self._searchers.each(
            lambda at: self._chains[at].walk(windows[at], heat, work, keys[at]), len(keys)
        )
        run.count(MOVES_PER_STEP * sum(steps))

    def _price(self, chain: QueueChain, jobs: Any) -> tuple[int, Any]:
        """Offers a new best. Returns the value, and the schedule as the queues of the next turn."""
        run, (queues, hinges) = self._run, self._sides[self._side]
        ends, setups = chain.lay(queues, jobs)
        value, turned = value_at(hinges, ends[-1]) + hinges.per_setup * setups, jobs
        if len(self._sides) > 1:
            turned = np.lexsort((-ends[::-1], ~queues.visits[::-1])).astype(np.int32)
        if value < self._best:
            self._best, firsts = value, self._jobs * np.arange(len(jobs), dtype=np.int32)
            genome = ((turned if self._side else jobs) + firsts[:, None]).ravel()
            run.offer(genome, run.host.value_of(run.shop, genome))
        return value, turned

    def _turn(self) -> None:
        self._side = (self._side + 1) % len(self._sides)
