"""Tables of errors and orders on the manufactured flow."""

import math
from collections.abc import Sequence
from itertools import pairwise

from ..cases import manufactured
from .results import Results


def errors(results: Results, prefix: str, cells: Sequence[int], field: str = "h") -> list[float]:
    return [manufactured.errors(results.last_state(f"{prefix}-{n}"), 1.0)[field] for n in cells]


def rows(label: str, cells: Sequence[int], values: Sequence[float]) -> list[list[str]]:
    """The values, and under them the order between each grid and the one before."""
    steps = pairwise(zip(cells, values, strict=False))
    orders = [math.log(coarse / fine) / math.log(m / n) for (n, coarse), (m, fine) in steps]
    return [[label, *(f"{v:.3e}" for v in values)], ["order", "", *(f"{p:.2f}" for p in orders)]]


def field_rows(results: Results, prefix: str, cells: Sequence[int]) -> list[list[str]]:
    return [row for f in "hu" for row in rows(f, cells, errors(results, prefix, cells, f))]
