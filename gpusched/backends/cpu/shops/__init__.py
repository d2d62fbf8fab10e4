"""Each kind of shop's batch pricer on the CPU."""

from __future__ import annotations

from gpusched.backends.cpu.shops.changeovers import changeovers_pricer
from gpusched.backends.cpu.shops.flow import flow_pricer
from gpusched.backends.cpu.shops.lines import lines_pricer
from gpusched.backends.cpu.shops.machines import machines_pricer
from gpusched.backends.cpu.shops.no_wait import no_wait_pricer
from gpusched.backends.cpu.shops.passing import passing_pricer
from gpusched.backends.cpu.shops.pricer import Pricer, decoder_pricer
from gpusched.backends.shop import Shop

_TUNED = {
    "flow": flow_pricer,
    "no-wait": no_wait_pricer,
    "machines": machines_pricer,
    "lines": lines_pricer,
    "changeovers": changeovers_pricer,
    "passing": passing_pricer,
}


def pricer_for(shop: Shop, lanes: int) -> Pricer:
    key = ("cpu", lanes)
    if key not in shop.prepared:
        shop.prepared[key] = _TUNED.get(shop.kind, decoder_pricer)(shop, lanes)
    return shop.prepared[key]


def cell_order_pricer(shop: Shop, lanes: int) -> Pricer:
    """Reads a cell's job orders as they are, which is quicker than turning them into genomes."""
    key = ("cpu, of orders", lanes)
    if key not in shop.prepared:
        shop.prepared[key] = flow_pricer(shop, lanes, of_orders=True)
    return shop.prepared[key]
