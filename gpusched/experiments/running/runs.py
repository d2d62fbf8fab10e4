"""One run: an instance, a method and a seed, and the line that records it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import gpusched
from gpusched.backends.threads import thread_count
from gpusched.experiments.hardware import hardware, versions
from gpusched.experiments.running.instances import Instance
from gpusched.experiments.running.methods import Method
from gpusched.experiments.running.run_file import Line
from gpusched.experiments.settings import spell_value
from gpusched.model.problem import Problem


@dataclass(frozen=True)
class Run:
    index: int
    instance: Instance
    method: Method
    seed: int

    @cached_property
    def key(self) -> str:
        """Equal for two runs exactly when one can stand for the other."""
        instance, settings = self.instance, self.method.settings()
        settings["options"] = {key: spell_value(value) for key, value in self.method.options.items()}
        identity = (instance.name, instance.variant, instance.fingerprint, instance.objective)
        document = json.dumps([*identity, self.method.label, settings, self.seed], sort_keys=True)
        return hashlib.sha256(document.encode()).hexdigest()[:20]

    def time_limit(self) -> float | None:
        return self.method.budget.seconds_for(self.instance.problem)

    def task(self, free_threads: int | None = None) -> partial[Line]:
        """The work, to be called here or on a worker. It holds neither a name nor a best-known value."""
        method, problem = self.method, self.instance.problem
        return partial(
            _search,
            problem,
            objective=self.instance.objective,
            algorithm=method.algorithm,
            time_limit=self.time_limit(),
            iterations=method.budget.iterations,
            seed=self.seed,
            backend=method.backend,
            threads=method.threads or free_threads,
            population=method.population,
            options=method.options,
        )

    def line(self, outcome: Line) -> Line:
        """The record of this run, given what its task returned."""
        instance = self.instance
        line = {
            "instance": instance.name,
            "variant": instance.variant,
            "class": instance.group,
            "label": self.method.label,
            "algorithm": self.method.algorithm,
            "seed": self.seed,
            "objective": instance.objective,
            "best_known": instance.best_known,
            **outcome,
            "jobs": instance.problem.num_jobs,
            "stages": instance.problem.num_stages,
            "no_wait": instance.problem.no_wait,
            "settings": self.method.settings(),
            "problem": instance.fingerprint,
            "key": self.key,
            "index": self.index,
        }
        if instance.original_jobs is not None and "order" in line:
            line["order"] = [instance.original_jobs[job] for job in line["order"]]
        return line


def failure(error: BaseException) -> Line:
    return {"status": "failed", "error": f"{type(error).__name__}: {error}", "versions": versions()}


def _search(problem: Problem, **arguments: Any) -> Line:
    try:
        result = gpusched.solve(problem, **arguments)
        machine = hardware(result.backend)
    except Exception as error:  # whatever breaks one run must not end the others
        return failure(error)
    if result.stop_reason == "interrupted":  # cut short, so not a measurement
        raise KeyboardInterrupt
    threads = thread_count(arguments["threads"])
    return result.to_dict(operations=False) | {
        "threads": threads,
        "versions": versions(),
        "hardware": machine,
    }
