"""Pseudo-arclength continuation of the roots of rate(x, p), and the bifurcations on the way.

p goes from 0 to 1. A *place* is one vector: x, and then p.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, gmres

from ..grid import Array
from .equations import Equations, rms
from .jacobian import Rate, derivative
from .spectrum import Spectrum

_SHORTEST_STEP, _CORNER = 1e-6, 1e-3
_USUAL_TURN, _SHARPEST_TURN = 0.3, 0.6  # In radians, over one step.
_MOST_NEWTON_STEPS = 12
_PATIENCE = 16  # The steps of GMRES after which new factors are the quicker way.
# The Jacobian is singular, so what is factorised is the Jacobian less this share of its size.
_SHIFT = 1e-7
REGULAR, FOLD, HOPF, BRANCH_POINT = "regular", "fold", "hopf", "branch point"
# A root is found to this share of a step, or of its function's change over the step.
_ACCURACY = 2e-3
_ALIKE = 0.3  # The least overlap of a mode's shapes at the two ends of a step.


class NoRoot(Exception):
    """Newton's method did not converge, or not to the root that was meant."""


class Point(NamedTuple):
    place: Array
    tangent: Array
    bend: Array  # The tangent's change for each unit of length, on the way here.

    @property
    def x(self) -> Array:
        return self.place[:-1]

    @property
    def p(self) -> float:
        return float(self.place[-1])


class Curve:
    """`rate_at(p)` must be linear in p. It is asked only for p from 0 to 1."""

    def __init__(self, equations: Equations, rate_at: Callable[[float], Rate]) -> None:
        self.equations, self._rate_at, self._ends = equations, rate_at, (rate_at(0), rate_at(1))
        self._along_p = self._weights = np.append(np.zeros(equations.size), 1.0)
        self._inverse: Callable[[Array], Array] | None = None

    def begin(self, x: Array) -> Point:
        """The point at p = 0. It sets how a change in x weighs against one in p."""
        place = np.append(x, 0.0)
        tangent = self._tangent(place, self._along_p, self._along_p)
        size = max(rms(x), rms(tangent[:-1] / tangent[-1])) or 1.0
        self._weights = np.append(np.full(len(x), 1 / (len(x) * size**2)), 1.0)
        return Point(place, tangent / self._length(tangent), np.zeros_like(place))

    def step(self, start: Point, length: float, lowest: float = 0.0) -> tuple[Point, float]:
        """The next point, whose p lies between `lowest` and 1, and a length for the next step."""
        while length >= _SHORTEST_STEP:
            with suppress(NoRoot):
                place, tangent = self._ahead(start, length, lowest)
                taken = self._length(place - start.place)
                # Unless both tangents lie along the chord, this may be a point of another curve.
                chord = (place - start.place) / taken
                turn = 2 * max(self._length(each - chord) for each in (start.tangent, tangent))
                if turn < _SHARPEST_TURN:
                    growth = float(np.clip(_USUAL_TURN / (turn + 1e-9), 0.7, 2))
                    return Point(place, tangent, (tangent - start.tangent) / taken), growth * length
                if taken < _CORNER:  # The scheme has |u| in it, so a curve can have corners.
                    return Point(place, tangent, np.zeros_like(place)), 2 * length
            length /= 2
        raise NoRoot

    def _ahead(self, start: Point, length: float, lowest: float) -> tuple[Array, Array]:
        place = start.place + length * start.tangent + length**2 / 2 * start.bend
        heading = start.tangent + length * start.bend
        if lowest < place[-1] < 1:
            place = self._root(place, self._weights * heading)
        if not lowest < place[-1] < 1:
            if (bound := max(lowest, min(float(place[-1]), 1.0))) == start.p:
                raise NoRoot
            share = (bound - start.p) / (place[-1] - start.p)
            place = np.append(self.root_at(start.x + share * (place[:-1] - start.x), bound), bound)
        return place, self._tangent(place, self._weights * heading, heading)

    def between(self, start: Point, end: Point, share: float) -> Point:
        """The point that lies this share of the way from one to the other."""
        chord = end.place - start.place
        length, normal = self._length(chord), self._weights * chord
        first, last = (length * each.tangent - chord for each in (start, end))
        cubic = share * (1 - share) * ((1 - share) * first - share * last)
        place = self._root(guess := start.place + share * chord + cubic, normal)
        if self._length(place - guess) > max(0.1 * length, _CORNER):
            raise NoRoot
        heading = (1 - share) * start.tangent + share * end.tangent
        return Point(place, self._tangent(place, normal, heading), end.bend)

    def root_at(self, x: Array, p: float) -> Array:
        return self._root(np.append(x, p), self._along_p)[:-1]

    def _length(self, change: Array) -> float:
        return math.sqrt(change @ (self._weights * change))

    def _rate(self, p: float) -> Rate:
        if 0 <= p <= 1:
            return self._rate_at(p)
        return lambda x: (1 - p) * self._ends[0](x) + p * self._ends[1](x)

    def _slope(self, x: Array) -> Array:
        return self._ends[1](x) - self._ends[0](x)

    def _root(self, place: Array, normal: Array) -> Array:
        """Newton's method, within the plane through `place` that has this normal."""
        tolerance, lengths = self.equations.tolerance, [math.inf, math.inf]
        for _ in range(_MOST_NEWTON_STEPS):
            residual = self._rate(place[-1])(place[:-1])
            if (size := rms(residual)) <= tolerance:
                return place
            change = self._solved(place, normal, -residual, max(3e-3 * size, tolerance / 2))
            # The residual is no guide to progress: a good step may leave fast waves that raise it.
            lengths.append(rms(change[:-1]))
            if lengths[-1] > min(2 * lengths[-2], lengths[-3]):
                break
            place = place + change
        raise NoRoot

    def _tangent(self, place: Array, normal: Array, heading: Array) -> Array:
        x, slope = place[:-1], self._slope(place[:-1])
        miss = derivative(self._rate(place[-1]), x, heading[:-1]) + heading[-1] * slope
        allowed = max(1e-4 * rms(slope), self.equations.tolerance)
        tangent = heading + self._solved(place, normal, -miss, allowed)
        return tangent / self._length(tangent)

    def _solved(self, place: Array, normal: Array, wanted: Array, allowed: float) -> Array:
        """The change of place within a plane that changes the rate as wanted, to an RMS error.

        GMRES finds it with the factors of an earlier Jacobian, for as long as those serve.
        """
        if not np.isfinite(wanted).all():
            raise NoRoot
        x, rate, slope = place[:-1], self._rate(place[-1]), self._slope(place[:-1])

        def roughly(b: Array) -> Array:
            assert self._inverse is not None
            change = self.equations.keeping_volume(self._inverse(b))
            rise = normal[:-1] @ change / (normal[:-1] @ self._drift - normal[-1])
            return np.append(change - rise * self._drift, rise)

        def effect(b: Array) -> Array:
            change = roughly(b)
            return derivative(rate, x, change[:-1]) + change[-1] * slope

        operator = LinearOperator((len(x),) * 2, effect, dtype=float)
        for is_new in (False, True)[self._inverse is None :]:
            if is_new:
                self._factorise(rate, x, slope)
            with np.errstate(all="ignore"):
                b, failed = gmres(
                    operator,
                    self.equations.keeping_volume(wanted),
                    rtol=0.0,
                    atol=allowed * math.sqrt(len(x)),
                    restart=_PATIENCE,
                    maxiter=1,
                )
            if (is_new or not failed) and np.isfinite(b).all():
                return roughly(b)
        raise NoRoot

    def _factorise(self, rate: Rate, x: Array, slope: Array) -> None:
        sparsity, self._inverse = self.equations.sparsity, None  # Free the old factors first.
        jacobian = sparsity.jacobian(rate, x, rough=True)
        if not np.isfinite(jacobian.data).all():
            raise NoRoot
        try:
            self._inverse = sparsity.inverse(jacobian, _SHIFT * self.equations.fastest)
        except RuntimeError:  # It is singular: in a flow that has run away, the shift is lost.
            raise NoRoot from None
        self._drift = self.equations.keeping_volume(self._inverse(slope))


@dataclass
class Station:
    """A point of a branch, and what is known about it."""

    point: Point
    spectrum: Spectrum | None = None
    kind: str = REGULAR
    neutral: complex | None = None  # At a bifurcation, the eigenvalue that crosses the axis.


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

        def eigenvalue(station: Station) -> complex:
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
