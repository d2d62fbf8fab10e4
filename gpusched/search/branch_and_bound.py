"""Branch and bound: refutes ever higher targets, between stints of `auto`'s heuristics. See docs/proofs.md."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from gpusched.model.objectives import Objective
from gpusched.model.problem import Problem
from gpusched.search import auto
from gpusched.search.clock import Stop
from gpusched.search.construction.neh import start_genome
from gpusched.search.options import file_name, number
from gpusched.search.proof.checkpoint import Checkpoint, check_checkpoint
from gpusched.search.proof.forest import LocalForest, Planter
from gpusched.search.proof.prover import Prover
from gpusched.search.run import Run

INSTEAD = "exact"
ANNOUNCES_BOUNDS = True
planter: ContextVar[Planter] = ContextVar("planter", default=LocalForest)  # a cluster puts its own here

_DEFAULT_SECONDS = 20.0
_FIRST_STINT = 5  # in rounds, or in what as many should take
_ROUND_SECONDS = 0.01
_STINT_GROWTH = 3
_LEAST_KEENNESS = 1 / 8


@dataclass(frozen=True)
class Options:
    checkpoint: str | None = file_name()
    # Their time, as a multiple of the tree's; less while they find nothing.
    heuristics: float = number(0.3, 0, 10)


def check(problem: Problem, objective: Objective, options: Options) -> None:
    if options.checkpoint is not None:
        check_checkpoint(options.checkpoint)


def ends_by_itself(options: Options) -> bool:
    return True


def search(run: Run, options: Options) -> None:
    prover = Prover(run, planter.get())
    if options.checkpoint is None:
        if run.iterations is None and run.deadline == math.inf:
            run.deadline = run.clock.deadline = _DEFAULT_SECONDS
        _alternate(run, prover, options, lambda: None)
        return
    checkpoint = Checkpoint(options.checkpoint, run, prover.refutation)
    checkpoint.resume()
    # After any other exception the stacks may be half changed, so the last file stands.
    try:
        _alternate(run, prover, options, checkpoint.save_if_due)
    except Stop:
        checkpoint.save()
        raise
    checkpoint.save()


def _alternate(run: Run, prover: Prover, options: Options, after_round: Callable[[], None]) -> None:
    start_genome(run)
    rounds, keenness = _FIRST_STINT, 1.0
    while not run.spent:
        prover.follow_families(_stint(run, rounds))
        # A saved proof goes on later, so its targets need not fit this run.
        seconds = math.inf if options.checkpoint else run.seconds_left / (1 + keenness * options.heuristics)
        prover.refutation.advance(_stint(run, rounds), seconds, after_round)
        rounds, before = _STINT_GROWTH * rounds, prover.refutation.best
        if options.heuristics and not run.spent:
            auto.improve(_stint(run, keenness * options.heuristics * rounds))
        keenness = 1.0 if prover.refutation.best < before else max(_LEAST_KEENNESS, keenness / 2)


def _stint(run: Run, rounds: float) -> Run:
    stint = run.part(1.0)
    if stint.iterations is None:
        stint.deadline = min(stint.deadline, stint.began + rounds * _ROUND_SECONDS)
    else:
        stint.iterations = min(stint.iterations, math.ceil(rounds))
    return stint
