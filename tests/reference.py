"""A slow, obvious model of every shop, in the user's units. The kernels must equal it exactly."""

import itertools
from fractions import Fraction


def exact(number):
    return None if number is None else Fraction(str(number))


class Reference:
    def __init__(self, problem):
        self.problem = problem
        self.jobs, self.stages = range(problem.num_jobs), range(problem.num_stages)
        self.times = [[exact(time) for time in row] for row in problem.times.tolist()]
        self.family = list(self.jobs) if problem.families is None else problem.families.tolist()
        self.release = self._per_job(problem.release, 0)
        self.due = self._per_job(problem.due, None)
        self.weights = self._per_job(problem.weights, 1)

    def _per_job(self, values, default):
        return [default] * len(self.jobs) if values is None else [exact(value) for value in values.tolist()]

    def setup(self, stage, previous, family):
        table = self.problem.initial_setups if previous is None else self.problem.setups
        if table is None or previous == family:
            return 0
        at = (family,) if previous is None else (previous, family)
        return exact(table[at] if table.ndim == len(at) else table[(stage, *at)])

    def _choose(self, machines, stage, job, arrival):
        """machines is a list of (free, family). Returns the machine and the start."""
        family = self.family[job]
        ready = {at: free + self.setup(stage, last, family) for at, (free, last) in enumerate(machines)}
        own = [at for at, (_, last) in enumerate(machines) if last == family]
        chosen = min(own or ready, key=lambda at: (max(ready[at], arrival), -ready[at]))
        return chosen, max(ready[chosen], arrival)

    def _place(self, line, job):
        """The line after the job has run on it, and the job's completion."""
        line = [list(machines) for machines in line]
        visits = [(stage, time) for stage, time in enumerate(self.times[job]) if time is not None]
        moment = self.release[job]
        if self.problem.no_wait:
            offset = 0
            for stage, time in visits:
                moment = max(moment, self._choose(line[stage], stage, job, 0)[1] - offset)
                offset += time
        for stage, time in visits:
            machine, start = self._choose(line[stage], stage, job, moment)
            moment = start + time
            line[stage][machine] = (moment, self.family[job])
        return line, moment

    def completions(self, order):
        lines = [[[(0, None)] * count for count in self.problem.machines] for _ in range(self.problem.lines)]
        line_of_family, completions = {}, {}
        for job in order:
            if self.family[job] not in line_of_family:
                ends = [self._place(line, job)[1] for line in lines]
                line_of_family[self.family[job]] = ends.index(min(ends))
            chosen = line_of_family[self.family[job]]
            lines[chosen], completions[job] = self._place(lines[chosen], job)
        return completions

    def value(self, order, objective="makespan"):
        completions = self.completions(order)
        if objective == "makespan":
            total = max(completions.values())
        else:
            targets = self.due if objective.endswith("tardiness") else self.release
            total = sum(
                (self.weights[job] if objective.startswith("weighted") else 1) * max(0, end - targets[job])
                for job, end in completions.items()
                if targets[job] is not None
            )
        return int(total) if total == int(total) else float(total)

    def order_of_keys(self, keys):
        if self.problem.families is None:
            return sorted(self.jobs, key=lambda job: (keys[job], job))
        count = len(self.problem.family_names)
        return sorted(
            self.jobs, key=lambda job: (keys[self.family[job]], self.family[job], keys[count + job], job)
        )

    def orders(self):
        """Every order that keeps families together."""
        for order in itertools.permutations(self.jobs):
            if len(list(itertools.groupby(self.family[job] for job in order))) == len(set(self.family)):
                yield order

    def best_order_value(self, objective):
        return min(self.value(order, objective) for order in self.orders())
