"""What the CPU backend needs to know to price one kind of shop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpusched.backends.cpu.runtime.memory import aligned_zeros
from gpusched.backends.portable import portable
from gpusched.backends.shop import Shop
from gpusched.backends.steps.chains.annealing import scalar_pricer
from gpusched.backends.steps.shops.staged_decoding import scalar_decoder


@portable
def _ignore(scratch: Any, address: int) -> None:
    pass


class Pricer(NamedTuple):
    """price(data, genomes, first, count, placed, values, scratch), best called with multiples of `lanes`."""

    price: Callable[..., None]
    data: Any
    new_scratch: Callable[[], Any]
    lanes: int
    expect: Callable[[Any, int], None] = _ignore  # (scratch, address): it may fetch from there while it works


def decoder_pricer(shop: Shop, lanes: int) -> Pricer:
    words = shop.decoder_scratch
    return Pricer(scalar_pricer(scalar_decoder(shop)), shop.tables, lambda: aligned_zeros(words, np.int64), 1)
