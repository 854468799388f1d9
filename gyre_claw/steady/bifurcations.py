"""The folds, Hopf points and branch points that lie between two points of a branch."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .arclength import Curve, Point
from .spectrum import Spectrum

REGULAR, FOLD, HOPF, BRANCH_POINT = "regular", "fold", "hopf", "branch point"
# A root is found to this share of a step, or of its function's change over the step.
_ACCURACY = 2e-3
_ALIKE = 0.3  # The least overlap of a mode's shapes at the two ends of a step.


@dataclass
class Station:
    """A point of a branch, and what is known about it."""

    point: Point
    spectrum: Spectrum | None = None
    kind: str = REGULAR
    neutral: Any = None  # At a bifurcation, the eigenvalue that crosses the imaginary axis.


class Stretch:
    """One step of a branch. `spectrum_of` is None if stability is not wanted."""

    def __init__(
        self,
        curve: Curve,
        start: Station,
        end: Station,
        spectrum_of: Callable[[Point], Spectrum] | None,
    ) -> None:
        self._curve, self._spectrum_of = curve, spectrum_of
        self._stations = {0.0: start, 1.0: end}  # By their share of the way.

    def bifurcations(self) -> list[Station]:
        """Those between the two ends, in order."""
        start, end = self._stations[0], self._stations[1]
        folds = start.point.tangent[-1] * end.point.tangent[-1] < 0
        if folds:
            fold = self._root(lambda station: station.point.tangent[-1])
            fold.kind = FOLD
        if self._spectrum_of:
            if folds:
                values = self._spectrum(fold).values
                fold.neutral = values[abs(values).argmin()]
            self._label_crossings(0.0, 1.0, folds)
        between = (self._stations[share] for share in sorted(self._stations)[1:-1])
        return [station for station in between if station.kind != REGULAR]

    def _label_crossings(self, low: float, high: float, folds: bool) -> None:
        """The count of growing modes hides one that starts as another stops, so part those."""
        before, after = (self._spectrum(self._at(share)) for share in (low, high))
        if (
            high - low > _ACCURACY
            and _stops_growing(before, after)
            and _stops_growing(after, before)
        ):
            for ends in pairwise((low, (low + high) / 2, high)):
                self._label_crossings(*ends, folds)
            return
        number, last = sorted((before.unstable, after.unstable))
        while number < last:
            number += self._label_crossing(number, folds, low, high)

    def _label_crossing(self, number: int, folds: bool, low: float, high: float) -> int:
        """Find where the eigenvalue of this rank is neutral. Returns 2 if it is one of a pair."""

        def eigenvalue(station: Station) -> Any:
            values = self._spectrum(station).every_value
            return values[min(number, len(values) - 1)]

        def growth_rate(station: Station) -> float:
            at_fold = station.kind == FOLD and eigenvalue(station) == station.neutral
            return 0.0 if at_fold else float(eigenvalue(station).real)

        station = self._root(growth_rate, low, high)
        value = eigenvalue(station)
        if station.kind == REGULAR and (value.imag or not folds):
            station.kind, station.neutral = HOPF if value.imag else BRANCH_POINT, value
        return 2 if value.imag else 1

    def _root(
        self, function: Callable[[Station], float], first: float = 0.0, last: float = 1.0
    ) -> Station:
        """Where a function that has opposite signs at the ends vanishes, strictly between them."""
        small = _ACCURACY * abs(function(self._at(first)) - function(self._at(last)))

        def value(share: float) -> float:
            exact = function(self._at(share))
            return 0.0 if abs(exact) < small and first < share < last else exact

        known = pairwise(sorted(share for share in self._stations if first <= share <= last))
        low, high = next(pair for pair in known if value(pair[0]) * value(pair[1]) <= 0)
        share = brentq(value, low, high, xtol=_ACCURACY)
        return self._at(min(max(share, _ACCURACY / 2), 1 - _ACCURACY / 2))

    def _at(self, share: float) -> Station:
        if share not in self._stations:
            start, end = self._stations[0].point, self._stations[1].point
            self._stations[share] = Station(self._curve.between(start, end, share))
        return self._stations[share]

    def _spectrum(self, station: Station) -> Spectrum:
        if station.spectrum is None:
            assert self._spectrum_of is not None
            station.spectrum = self._spectrum_of(station.point)
        return station.spectrum


def _stops_growing(before: Spectrum, after: Spectrum) -> bool:
    """Whether some mode that grew has no like among those that grow now."""
    old, new = (s.vectors / np.linalg.norm(s.vectors, axis=1)[:, None] for s in (before, after))
    overlaps = abs(old[before.values.real > 0].conj() @ new.T)
    grows = after.values.real[overlaps.argmax(axis=1)] > 0
    return not (grows & (overlaps.max(axis=1) > _ALIKE)).all()
