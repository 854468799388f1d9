"""Wind stress, in N/m²."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import InputError, require_choice, require_finite, require_positive
from ..grid import Array, Grid, array_library
from ..units import YEAR
from .readable import readable

# Gives the eastward and northward stress on a grid at a time.
StressSampler: TypeAlias = Callable[[float], tuple[Array, Array]]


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


@readable
@dataclass(frozen=True)
class Wind(ABC):
    """`over` says what the stress accelerates: "mean-depth" (ρH0, the paper) or "local-depth"."""

    over: str = field(default="mean-depth", kw_only=True)

    def __post_init__(self) -> None:
        require_choice("wind law", self.over, ("mean-depth", "local-depth"))

    @abstractmethod
    def sampler(self, grid: Grid) -> StressSampler:
        """Prepare to give the stress on this grid, or say why that cannot be done."""

    def records(self, grid: Grid) -> Records | None:
        """The same as records, if it has any. The kernels then interpolate it without Python."""
        return None

    def check_span(self, start: float, end: float) -> None:  # noqa: B027
        """Refuse a stretch of time that this wind does not cover."""

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        """The greatest stress in a stretch of time, as far as a few samples show it."""
        stress = self.sampler(grid)
        return max(float(np.hypot(*stress(t)).max()) for t in np.linspace(start, end, 12).tolist())

    def notes(self, grid: Grid) -> list[str]:
        """A line for each variable that was read from a file."""
        return []


@readable
@dataclass(frozen=True)
class ZonalWind(Wind):
    """An eastward stress profile(y) * amplitude(t), which the kernels apply without Python."""

    stress: float = 0.11
    seasonal: float = field(default=0.0, kw_only=True)
    period: float = field(default=YEAR, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite("the wind stress", self.stress)
        require_finite("the seasonal amplitude", self.seasonal)
        require_positive("the wind's period", self.period)

    @abstractmethod
    def shape(self, northing: Array) -> Array:
        """The profile for unit stress, from northing 0 in the south to 1 in the north."""

    def profile(self, grid: Grid) -> Array:
        return self.stress * self.shape(grid.y / (grid.ny * grid.dy))

    def strongest(self, grid: Grid, start: float, end: float) -> float:
        return float(abs(self.profile(grid)).max()) * (1 + abs(self.seasonal))

    def amplitude(self, t: Any) -> Any:
        return 1.0 + self.seasonal * array_library(t).sin(2 * np.pi / self.period * t)

    def sampler(self, grid: Grid) -> StressSampler:
        profile = self.profile(grid)[:, None]
        return lambda t: grid.sample_vector("the wind", (profile * self.amplitude(t), 0.0))


@readable
@dataclass(frozen=True)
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


@readable
@dataclass(frozen=True)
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

    asymmetry: float = field(default=0.0, kw_only=True)
    offset: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite("the wind's asymmetry", self.asymmetry)
        require_finite("the wind's offset", self.offset)

    def shape(self, northing: Array) -> Array:
        return (
            self.offset - np.cos(2 * np.pi * northing) - self.asymmetry * np.cos(np.pi * northing)
        )


@readable
@dataclass(frozen=True)
class FunctionWind(Wind):
    """Any wind, as a Python function.

    Args:
        function: `function(x, y, t)` returns the eastward and the northward stress, in N/m². x and
            y are (y, x) arrays in m, and t is in s. It must be pure: the same arguments always give
            the same result.
        over: What the stress accelerates. "mean-depth" is the thickness at rest, as in the paper,
            and "local-depth" is the present thickness.
    """

    function: Callable[[Array, Array, float], Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputError(f"the wind must be a function of (x, y, t), not {self.function!r}")

    def sampler(self, grid: Grid) -> StressSampler:
        x, y = grid.centres()
        return lambda t: grid.sample_vector(f"the wind at t = {t:g} s", self.function(x, y, t))
