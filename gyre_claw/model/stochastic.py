"""A wind with weather: a mean, and random stress that is smooth in space and time."""

import math
from dataclasses import KW_ONLY, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Array, Grid
from ..units import format_length
from .readable import Unnamed, from_zero, instance_of, not_negative, positive, settings
from .winds import StressSampler, Wind

# Random numbers lie on a lattice of knots, two to a correlation length or time, and are smoothed
# by a Gaussian as wide as their spacing. This many knots away, its weight is under 4e-4.
_REACH = 4


@settings("the wind's")
class StochasticWind(Wind):
    """A mean wind, or none, plus Gaussian noise in each component of the stress.

    The noise's correlation over a distance r and a time s is exp(-(r / correlation_length)² - (s /
    correlation_time)²). It is a function of place and time that `seed` and `member` fix. So a run
    resumes with the same bits, and meets the same weather on any grid and with any step.

    Args:
        mean: Any other wind, or None.
        noise: The noise's standard deviation, in N/m².
        correlation_time: The time over which its correlation falls to 1/e, in s.
        correlation_length: The distance over which it does so, in m. It must be at least a cell. On
            a sphere it holds at the middle latitude, and the weather narrows with the meridians.
        seed: The seed of the random numbers.
        member: Which of that seed's independent winds this is. In an ensemble, each state has the
            wind of the next member.
        over: What the stress accelerates. "mean-depth" is the thickness at rest, as in the paper,
            and "local-depth" is the present thickness. By default it is the mean wind's.
    """

    mean: Wind | None = instance_of(Wind, None)
    _: KW_ONLY
    noise: float = not_negative(unit="N/m2")
    correlation_time: float = positive(unit="s")
    correlation_length: float = positive(unit="m")
    seed: int = from_zero(0)
    member: int = from_zero(0)

    def __post_init__(self) -> None:
        if self.mean is None or self.mean.over == self.over:
            return
        if isinstance(self.over, Unnamed):
            object.__setattr__(self, "over", Unnamed(self.mean.over))
        elif isinstance(self.mean.over, Unnamed):
            object.__setattr__(self, "mean", replace(self.mean, over=Unnamed(self.over)))
        else:
            raise InputError(
                f"the mean wind acts over {self.mean.over!r} and its noise over {self.over!r}: "
                "give both the same `over`"
            )

    def sampler(self, grid: Grid) -> StressSampler:
        if self.correlation_length < (cell := max(np.max(grid.dx), grid.dy)):
            raise InputError(
                f"the wind's correlation length, {format_length(self.correlation_length)}, is less "
                f"than a cell of {format_length(cell)}: use a longer one, or a finer grid"
            )
        mean = self.mean.sampler(grid) if self.mean else lambda t: (0.0, 0.0)
        x, y = (np.arange(grid.nx) + 0.5) * grid.middle_dx, (np.arange(grid.ny) + 0.5) * grid.dy
        along_x, along_y = map(self._smoothing, (x, y), grid.sides, grid.periodic)

        @lru_cache(2 * _REACH + 2)
        def weather(knot: int) -> Array:
            # NumPy promises never to change RandomState's numbers, and einsum uses no threads.
            key = np.random.SeedSequence(self.seed, spawn_key=(self.member, knot % 2**64))
            shape = (2, along_y.shape[1], along_x.shape[1])
            white = np.random.RandomState(np.random.PCG64(key)).standard_normal(shape)
            return np.einsum("jn,kni->kji", along_y, np.einsum("knm,im->kni", white, along_x))

        def stress(t: float) -> tuple[Array, Array]:
            place = 2 * t / self.correlation_time
            knots = range(round(place) - _REACH, round(place) + _REACH + 1)
            weights = self.noise * _unit(_bell(place - np.array(knots)))
            noise: Any = sum(w * weather(knot) for w, knot in zip(weights, knots, strict=True))
            eastward, northward = mean(t)
            return eastward + noise[0], northward + noise[1]

        return stress

    def _smoothing(self, points: Array, size: float, periodic: bool) -> Array:
        """The weight of each knot of an axis at each of its points."""
        spacing = self.correlation_length / 2
        count = math.ceil(size / spacing)
        if not periodic:
            return _unit(_bell(points[:, None] / spacing - np.arange(-_REACH, count + _REACH + 1)))
        turns = (points[:, None] / size - np.arange(count) / count + 0.5) % 1 - 0.5
        return _unit(sum(_bell((turns + laps) * size / spacing) for laps in range(-2, 3)))

    def check_span(self, start: float, end: float) -> None:
        if self.mean is not None:
            self.mean.check_span(start, end)

    def prepare(self, grid: Grid, start: float, end: float) -> None:
        if self.mean is not None:
            self.mean.prepare(grid, start, end)

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        """The same for every member, so that they all take the same step."""
        return (self.mean.strongest(grid, start, end) if self.mean else 0.0) + 3 * self.noise

    def notes(self, grid: Grid) -> list[str]:
        return self.mean.notes(grid) if self.mean else []


def member_wind(wind: Any, number: int) -> Any:
    """The wind of an ensemble's state with this number. Only a stochastic one differs."""
    if not isinstance(wind, StochasticWind) or number == 0:
        return wind
    return replace(wind, mean=member_wind(wind.mean, number), member=wind.member + number)


def without_noise(wind: Wind | None) -> Wind | None:
    return without_noise(wind.mean) if isinstance(wind, StochasticWind) else wind


def _bell(distance: Array) -> Array:
    return np.exp(-0.5 * distance**2)


def _unit(weights: Any) -> Array:
    """Weights that keep the variance of the random numbers."""
    return weights / np.sqrt((weights**2).sum(axis=-1, keepdims=True))
