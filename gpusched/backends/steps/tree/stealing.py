"""Idle stacks take work from busy ones. Ranks pair them off, so no two steps touch one stack."""

from __future__ import annotations

from gpusched.backends.portable import Array, portable
from gpusched.backends.subtrees import IDLE, WORD, Stacks


@portable
def measure(stack: int, scratch: Array, stacks: Stacks, jobs: int, levels: Array) -> None:
    """The first level with an untried sibling; `jobs` if there is none, and one more if the stack is idle."""
    words, depth = (jobs + WORD - 1) // WORD, stacks.depths[stack]
    levels[stack] = jobs + 1 if depth == IDLE else jobs
    for at in range(depth * words):
        if stacks.siblings[stack * jobs * words + at]:
            levels[stack] = at // words
            break


@portable
def steal(pair: int, scratch: Array, stacks: Stacks, jobs: int, levels: Array, ranked: Array) -> None:
    """The thief takes every other sibling on the victim's first level that has any."""
    victim, thief = ranked[pair], ranked[len(ranked) - 1 - pair]
    words, level = (jobs + WORD - 1) // WORD, levels[victim]
    if level >= jobs or levels[thief] <= jobs:
        return
    for at in range(level):
        stacks.moves[thief * jobs + at] = stacks.moves[victim * jobs + at]
    for at in range((level + 1) * words):
        stacks.siblings[thief * jobs * words + at] = 0
    source, target, seen = (victim * jobs + level) * words, (thief * jobs + level) * words, 0
    for job in range(jobs):
        word, bit = job // WORD, 1 << job % WORD
        if stacks.siblings[source + word] & bit:
            if seen % 2 == 0:
                stacks.siblings[source + word] ^= bit
                if seen:
                    stacks.siblings[target + word] |= bit
                else:
                    stacks.moves[thief * jobs + level] = 2 * job + stacks.moves[victim * jobs + level] % 2
            seen += 1
    stacks.depths[thief] = level + 1
