"""Tiny random shops with their optima, computed once for all tests."""

from functools import cache

from tests import shops


@cache
def tiny_case(seed):
    """A problem, and each objective's optimum by brute force."""
    problem = shops.random_problem(seed, jobs=(1, 5), stages=(1, 4))
    free = problem.passing != "none"
    if problem.num_jobs * problem.num_stages > (8 if free else 16 if problem.lines == 1 else 12):
        return tiny_case(seed + 1_000_003)
    if max(problem.machines) > 1 and problem.num_jobs > 3:
        return tiny_case(seed + 1_000_003)
    return problem, shops.brute_force(problem)
