"""The sparse Jacobian of a rate, from few differences, and its factors.

A vector holds each water cell's components together. Nothing here assumes a stencil: which cells
a rate couples is found by trying it.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ..errors import InputError
from ..grid import Array

Rate: TypeAlias = Callable[[Array], Array]
Matrix: TypeAlias = Any  # A SciPy sparse array.
Indices: TypeAlias = NDArray[np.intp]

_REACHES = (3, 4, 6)  # In cells. A flat rectangle's is the first, and coasts need the last.
_NUDGE = 1e-7  # In the scaled variables, in which the top layer's depth is 1.
_TRIALS = 12
_SMALLEST_PART = 16  # Cells.


def derivative(rate: Rate, x: Array, direction: Array, base: Array | None = None) -> Array:
    """The Jacobian times a direction: by a central difference, or from `base`, the rate at x."""
    nudge = _NUDGE / (abs(direction).max() or 1.0)
    if base is not None:
        return (rate(x + nudge * direction) - base) / nudge
    return (rate(x + nudge * direction) - rate(x - nudge * direction)) / (2 * nudge)


class Sparsity:
    """Which cells a rate couples, as seen at a state `x` that has no special values."""

    def __init__(
        self, rate: Rate, x: Array, water: NDArray[np.bool_], periodic: tuple[bool, bool]
    ) -> None:
        places = np.argwhere(water)
        self._components = len(x) // len(places)
        random, unchanged = np.random.default_rng(0), rate(x)

        def affected_by(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
            nudges = random.uniform(1, 2, len(x)) * np.repeat(cells, self._components)
            changed = rate(x + 100 * _NUDGE * nudges) != unchanged
            return np.asarray(changed.reshape(len(cells), -1).any(axis=1))

        for reach in _REACHES:
            box = list(itertools.product(range(-reach, reach + 1), repeat=2))
            nearby = linked(water, periodic, box)
            colours, (rows, columns) = _colouring(nearby), nearby.nonzero()
            affected = np.array([affected_by(colours == each) for each in np.unique(colours)])
            kept = affected[colours[columns], rows]
            self._coupled = _graph(rows[kept], columns[kept], len(places))
            trials = random.uniform(size=(_TRIALS, len(places))) < 1 / min(len(box), len(places))
            if not any((affected_by(each) & ~(self._coupled @ each)).any() for each in trials):
                break
        else:
            raise InputError(
                f"steady states need a tendency that looks no further than {_REACHES[-1]} cells "
                "from each cell"
            )
        self._colours = _colouring(self._coupled)
        both_ways = (self._coupled + self._coupled.T).tocsr()
        cells = np.concatenate(list(_dissected(both_ways, places, np.arange(len(places)))))
        self._order = (cells[:, None] * self._components + np.arange(self._components)).ravel()

    def jacobian(self, rate: Rate, x: Array, rough: bool = False) -> Matrix:
        """Cells of one colour affect no cell in common, so one difference serves them all.

        A `rough` one takes one-sided differences, in half the time.
        """
        count, coupled, base = self._components, self._coupled, rate(x) if rough else None
        groups = (
            np.outer(self._colours == colour, component).ravel()
            for colour in np.unique(self._colours)
            for component in np.eye(count)
        )
        slopes = np.array([derivative(rate, x, group, base) for group in groups])
        slopes = slopes.reshape(-1, count, len(self._colours), count)
        rows = np.repeat(np.arange(len(self._colours)), np.diff(coupled.indptr))
        blocks = slopes[self._colours[coupled.indices], :, rows].swapaxes(1, 2)
        matrix = sparse.bsr_array((blocks, coupled.indices, coupled.indptr)).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def inverse(self, jacobian: Matrix, shift: complex) -> Callable[[Any], Any]:
        """The function that solves (jacobian - shift) x = b."""
        order, back = self._order, np.argsort(self._order)
        shifted = jacobian - shift * sparse.eye_array(len(order))
        # Pivoting would spoil the order. With energy as the norm, the factors do well without it.
        factors = splu(
            shifted[order][:, order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        return lambda b: factors.solve(b[order])[back]


def _graph(rows: Indices, columns: Indices, size: int) -> Matrix:
    """A narrow periodic basin repeats links, and SciPy 1.13.0's `csr_array` would keep them all."""
    return sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size)).tocsr()


def linked(water: NDArray[np.bool_], periodic: tuple[bool, bool], offsets: Any) -> Matrix:
    """The graph that joins each water cell to those at these (y, x) offsets from it."""
    numbers = np.where(water, water.cumsum().reshape(water.shape) - 1, -1)
    reach = np.abs(offsets).max()
    for axis, wraps in enumerate(periodic):
        widths = [(reach, reach) if each == axis else (0, 0) for each in range(2)]
        edges: Any = {"mode": "wrap"} if wraps else {"constant_values": -1}
        numbers = np.pad(numbers, widths, **edges)
    j, i = np.nonzero(water)
    others = np.array([numbers[j + reach + dj, i + reach + di] for dj, di in offsets])
    return _graph(np.nonzero(others >= 0)[1], others[others >= 0], len(j))


def _colouring(coupled: Matrix) -> Indices:
    """Give each cell the first colour that none of its rivals has: those that share a row."""
    rivals = (coupled.T @ coupled).tocsr()
    colours = np.full(coupled.shape[0], -1)
    for cell, others in enumerate(np.split(rivals.indices, rivals.indptr[1:-1])):
        colours[cell] = np.bincount(colours[others] + 1, minlength=len(others) + 2)[1:].argmin()
    return colours


def _dissected(graph: Matrix, places: Indices, cells: Indices) -> Iterator[Indices]:
    """Nested dissection: two halves, and then the strip between them. It keeps the factors small.

    The stencil is nearly a cross, so a diagonal strip is often the one with the fewest cells.
    """
    if len(cells) <= _SMALLEST_PART:
        yield cells
        return
    within, (j, i), cuts = graph[cells][:, cells], places[cells].T, []
    for distance in (j, i, j + i, j - i):
        near = distance <= np.median(distance)
        strip = near & (within @ ~near)
        if (far := np.count_nonzero(~near)) > 0:
            cuts.append((strip.sum() / min(far, near.sum()), near, strip))
    if cuts:
        _, near, strip = min(cuts, key=lambda cut: cut[0])
        yield from _dissected(graph, places, cells[near & ~strip])
        yield from _dissected(graph, places, cells[~near])
        cells = cells[strip]
    yield cells
