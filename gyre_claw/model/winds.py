"""Wind stress, in N/m²."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import require_function
from ..grid import Array, Grid, array_library
from ..units import YEAR
from .readable import Unnamed, declared, finite, one_of, positive, settings

# Gives the eastward and northward stress on a grid at a time.
StressSampler: TypeAlias = Callable[[float], tuple[Array, Array]]
_LAWS = ("mean-depth", "local-depth")


class Records(NamedTuple):
    """A stress that is linear in time between numbered records."""

    # For some times: the record before each, and the share of the way from it to the next.
    locate: Callable[[Any], tuple[Any, Any]]
    # For a record: its (2, y, x) stress, and the change up to the next.
    segment: Callable[[int], tuple[Array, Array]]
    total: int  # How many there are.
    span: tuple[float, float]  # The times that they cover.

    def stress(self, t: float) -> tuple[Array, Array]:
        east, north = self.at(t)
        return east, north

    def at(self, t: float) -> Array:
        number, later = self.locate(t)
        before, change = self.segment(int(number))
        values: Array = before + later * change
        return values


@settings()
class Wind(ABC):
    """`over` says what the stress accelerates: "local-depth" (ρh) or "mean-depth" (ρH0)."""

    _: KW_ONLY
    over: str = one_of(_LAWS, Unnamed("local-depth"), "wind law")

    @abstractmethod
    def sampler(self, grid: Grid) -> StressSampler:
        """Prepare to give the stress on this grid, or say why that cannot be done."""

    def records(self, grid: Grid) -> Records | None:
        """The same as records, if it has any. The kernels then interpolate it without Python."""
        return None

    def check_span(self, start: float, end: float) -> None:  # noqa: B027
        """Refuse a stretch of time that this wind does not cover."""

    def prepare(self, grid: Grid, start: float, end: float) -> None:  # noqa: B027
        """Copy what a stretch of time needs from any files, which may then change."""

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        """The greatest stress in a stretch of time, as far as a few samples show it."""
        stress = self.sampler(grid)
        return max(float(np.hypot(*stress(t)).max()) for t in np.linspace(start, end, 12).tolist())

    def notes(self, grid: Grid) -> list[str]:
        """A line for each variable that was read from a file."""
        return []


@settings("the wind's")
class ZonalWind(Wind):
    """An eastward stress profile(y) * amplitude(t), which the kernels apply without Python."""

    stress: float = finite(0.11, unit="N/m2", noun="the wind stress")
    _: KW_ONLY
    seasonal: float = finite(0.0, noun="the seasonal amplitude")
    period: float = positive(YEAR, unit="s")
    over: str = one_of(_LAWS, "mean-depth", "wind law")

    @abstractmethod
    def shape(self, northing: Array) -> Array:
        """The profile for unit stress, from northing 0 in the south to 1 in the north."""

    def profile(self, grid: Grid) -> Array:
        return self.stress * self.shape(grid.offsets[1] / grid.size["y"])

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        return float(abs(self.profile(grid)).max()) * (1 + abs(self.seasonal))

    def amplitude(self, t: Any) -> Any:
        return 1.0 + self.seasonal * array_library(t).sin(2 * np.pi / self.period * t)

    def sampler(self, grid: Grid) -> StressSampler:
        profile = self.profile(grid)[:, None]
        return lambda t: grid.sample_vector("the wind", (profile * self.amplitude(t), 0.0))


@settings()
class SingleGyreWind(ZonalWind):
    """A zonal wind that drives one clockwise gyre.

    In a basin of length L, it is -stress * cos(πy/L), times 1 + seasonal * sin(2πt/period).

    Args:
        stress: The amplitude of the eastward stress, in N/m².
        seasonal: The share by which the stress swings over each period.
        period: The period of that swing, in s. By default it is a year.
        over: What the stress accelerates. "mean-depth" is the thickness at rest, as in the paper,
            and "local-depth" is the present thickness.
    """

    def shape(self, northing: Array) -> Array:
        return -np.cos(np.pi * northing)


@settings("the wind's")
class DoubleGyreWind(ZonalWind):
    """The paper's zonal wind, which drives two gyres.

    In a basin of length L, it is stress * (offset - cos(2πy/L) - asymmetry * cos(πy/L)), times 1 +
    seasonal * sin(2πt/period).

    Args:
        stress: The amplitude of the eastward stress, in N/m².
        seasonal: The share by which the stress swings over each period.
        period: The period of that swing, in s. By default it is a year.
        asymmetry: The share of a single gyre's wind that is added. If it is positive, it
            strengthens the southern gyre.
        offset: The share of the stress that is added everywhere. With 1, the wind is nowhere
            westward.
        over: What the stress accelerates. "mean-depth" is the thickness at rest, as in the paper,
            and "local-depth" is the present thickness.
    """

    _: KW_ONLY
    asymmetry: float = finite(0.0)
    offset: float = finite(0.0)

    def shape(self, northing: Array) -> Array:
        return (
            self.offset - np.cos(2 * np.pi * northing) - self.asymmetry * np.cos(np.pi * northing)
        )


@settings("the wind's")
class FunctionWind(Wind):
    """Any wind, as a Python function.

    Args:
        function: `function(x, y, t)` returns the eastward and the northward stress, in N/m². x and
            y are (y, x) arrays, in m or on a sphere in degrees, and t is in s. It must be pure: the
            same arguments always give the same result.
        over: What the stress accelerates. "local-depth" is the present thickness, so that it acts
            as it is given. "mean-depth" is the thickness at rest, as in the paper.
    """

    function: Callable[[Array, Array, float], object] = declared(require_function)

    def sampler(self, grid: Grid) -> StressSampler:
        x, y = grid.centres()
        return lambda t: grid.sample_vector(f"the wind at t = {t:g} s", self.function(x, y, t))
