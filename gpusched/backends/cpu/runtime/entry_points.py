"""The loops that carry a step or a pricer over a range of individuals. Each takes start and stop first."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from gpusched.backends.cpu.runtime.jit import kernel
from gpusched.backends.portable import Array
from gpusched.backends.steps.chains.annealing import annealing

Kernel = Callable[..., Any]


@cache
def step_kernel(step: Kernel) -> Kernel:
    def run_step(start: int, stop: int, scratch: Array, arguments: tuple[Any, ...]) -> None:
        for index in range(start, stop):
            step(index, scratch, *arguments)

    return kernel(run_step)


@cache
def price_kernel(price: Kernel) -> Kernel:
    def price_range(start: int, stop: int, scratch: Any, arguments: tuple[Any, ...]) -> None:
        data, genomes, placed, values = arguments
        price(data, genomes, start, stop - start, placed, values[start:], scratch)

    return kernel(price_range)


@cache
def admit_and_price_kernel(admit: Kernel, expect: Kernel, price: Kernel) -> Kernel:
    def admit_and_price(start: int, stop: int, scratch: Any, arguments: tuple[Any, ...]) -> None:
        data, rows, placed, values = arguments
        admission, genomes, pricing = scratch
        first, group = start, len(genomes)
        while first < stop:
            count = min(group, stop - first)
            if admit(rows[first : first + count], genomes, admission):
                expect(pricing, rows[first + count :].ctypes.data)
                price(data, genomes, 0, count, placed, values[first:], pricing)
            elif count > 1:
                group = 1  # find the rows at fault
                continue
            else:
                values[first] = -1
            first += count

    return kernel(admit_and_price)


@cache
def anneal_kernel(price: Kernel) -> Kernel:
    anneal_group = annealing(price)

    def anneal_range(start: int, stop: int, scratch: Any, arguments: tuple[Any, ...]) -> None:
        group, data, placed, chains, moves, steps, key = arguments
        pending, pricing = scratch
        for first in range(start, stop, group):
            anneal_group(
                first, min(group, stop - first), data, placed, chains, moves, steps, key, pending, pricing
            )

    return kernel(anneal_range)


@cache
def routine_kernel(routine: Kernel) -> Kernel:
    def call(arguments: tuple[Any, ...]) -> Any:
        return routine(*arguments)

    return kernel(call)
