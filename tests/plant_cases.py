"""A small problem for each rule of real plants, with proven optima and the values of a fixed order.

They are in ../shared; without it these lists are empty, and tests/plants.py still gives brute-force optima.
"""

import json

import gpusched as gs
from tests.shared import SHARED

_FOLDER = SHARED / "cases/plants"
_ROWS = json.loads((_FOLDER / "values.json").read_text()) if _FOLDER.is_dir() else []

OPTIMA = [(row["file"], row["objective"], row["optimum"]) for row in _ROWS]
ORDERS = [
    (row["file"], row["objective"], row["order"], row["value_of_order"]) for row in _ROWS if "order" in row
]


def plant(name):
    return gs.read(_FOLDER / name)
