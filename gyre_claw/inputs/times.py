"""The times of a variable's records, in seconds of model time."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..grid import Array, array_library
from ..units import DAY, HOUR, MINUTE, TIME, YEAR, format_time
from .variables import LEAD_TIME, FileVariable, Indices, size_of_unit

if TYPE_CHECKING:
    from cftime import datetime

    from ..model.records import NetCDFRecords, NetCDFWind

_CALENDARS = {"": "standard", "360": "360_day", "365": "365_day", "no_leap": "noleap"}
# The calendars whose years are all alike. The others have leap days.
_YEARS = {"360_day": 360 * DAY, "all_leap": 366 * DAY, "366_day": 366 * DAY}
_YEARS |= {"noleap": YEAR, "365_day": YEAR}
_FORECAST_START = "forecast_reference_time|reftime"
_TROPICAL_YEAR = 365.242198781 * DAY  # CF's year.
_DATE = re.compile(
    r"(?P<day>[+-]?\d+-\d\d?-\d\d?)([ T_]+(?P<clock>\d\d?(:\d\d?(:\d\d?(\.\d*)?)?)?))?"
    r" *(Z|UTC|GMT)? *((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# Times with no units are seconds, unless they would then fill less than this share of the period.
_LEAST_SHARE = 0.1
# Records are missing where a step is this many times as long as the steps around it.
_HOLE_BETWEEN_FILES, _HOLE_AMONG_DATES = 1.5, 10


class Timetable(NamedTuple):
    """The times of the records in one file, as it gives them."""

    what: str
    name: str
    values: Array
    lead: Array  # The seconds that a forecast adds to each.
    unit: str
    epoch: str  # The date that they count from, if any.
    calendar: str
    is_climatology: bool
    modulo: str | None

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.what}: {self.name} {problem}")

    @property
    def in_months(self) -> bool:
        return self.unit.lower() in ("month", "months", "mon")


def timetable_of(variable: FileVariable, units: str | None) -> Timetable | None:
    """A forecast's records belong at their valid time, which is its start and its lead together."""
    found = [c for c in variable.coordinates if c.axis == "t" and c.stored.dtype.kind in "iuf"]
    # A valid time that xarray computed from the start has the start's attributes.
    starts = [c for c in found if c.is_called(_FORECAST_START) and c.name != "valid_time"]
    leads = [c for c in found if c.is_called(LEAD_TIME)]

    def suitability(c: FileVariable) -> tuple[bool, ...]:
        is_dated = " since " in c.units.lower()
        has_every_record = bool(c.sizes or (c in starts and leads and leads[0].sizes))
        is_valid = c.name == "valid_time", c.says("standard_name") == "time"
        return has_every_record, is_dated, c not in starts, *is_valid, c not in leads

    if (time := max(found, key=suitability, default=None)) is None:
        return None
    values, lead = time.positions.ravel(), np.zeros(1)
    if time in starts and leads:
        lead = leads[0].positions.ravel() * leads[0].size_in(TIME)
    if len(lead) > 1:
        values = np.resize(values, len(lead))
    named = re.fullmatch(r"(day|hour|month|second)s?", time.name.lower())
    units = units or time.units or (named[1] if named else "")
    unit, _, epoch = re.sub(r"(?i)\s+since\s+", " since ", units).partition(" since ")
    calendar = _CALENDARS.get(time.says("calendar"), time.says("calendar"))
    modulo = time.says("modulo") if "modulo" in time.attrs else None
    repeats = "climatology" in time.attrs
    return Timetable(time.what, time.name, values, lead, unit, epoch, calendar, repeats, modulo)


class Times:
    """When the records are, in order. The time `zero` is t = 0. With a `period`, they repeat."""

    def __init__(self, title: str, given: Array, zero: float, period: float | None) -> None:
        self._title, self.given, self.period = title, given, period
        self.seconds = self._knots = seconds = given - zero
        slack = 1e-6 * np.ptp(seconds) if period is None and len(seconds) > 1 else np.inf
        self.span = seconds[0] - slack, seconds[-1] + slack
        if period is not None and np.ptp(seconds) > period * (1 + 1e-9):
            span = format_time(np.ptp(seconds))
            raise InputError(f"the records of {title} span {span}, more than the period")
        if period is not None and seconds[0] + period > seconds[-1]:
            self._knots = np.append(seconds, seconds[0] + period)

    def __str__(self) -> str:
        return " to ".join(map(format_time, self.seconds[[0, -1]]))

    def require_span(self, start: float, end: float) -> None:
        if start < self.span[0] or self.span[1] < end:
            raise InputError(
                f"{self._title} covers t = {self}, but the run needs {format_time(start)} to "
                f"{format_time(end)}: shorten the run, give it a period, or check its times' units"
            )

    def locate(self, t: Any) -> tuple[Any, Any]:
        """The record before each time, and the share of the way to the next. JAX may call this."""
        xp, first = array_library(t), self.seconds[0]
        if len(self.seconds) == 1:
            return xp.zeros(np.shape(t), int), xp.zeros(np.shape(t))
        if self.period is not None:
            t = first + (t - first) % self.period
        known = xp.asarray(self._knots)
        n = xp.clip(xp.searchsorted(known, t, side="right") - 1, 0, len(known) - 2)
        return n, (t - known[n]) / (known[n + 1] - known[n])

    def needed(self, start: float, end: float) -> Indices:
        """The numbers of the records that a stretch of time needs."""
        count, ((first, last), shares) = len(self.seconds), self.locate(np.sort([start, end]))
        if self.period is not None and abs(end - start) >= self.period:
            return np.arange(count)
        wraps = last + shares[1] < first + shares[0]
        return np.unique(np.arange(first, last + wraps * count + 2) % count)


def read_times(
    title: str, tables: list[Timetable], first: Timetable, source: NetCDFWind | NetCDFRecords
) -> tuple[Times, Indices]:
    """The times of several files' records, and the order that sorts the records.

    t = 0 is the date `start`. Without one it is the first date, or a climatology's 1 January.
    """
    start, period = source.start, source.period
    seconds = None if first.epoch else _within_year(tables, period)
    is_numbered = seconds is not None
    if seconds is None:
        seconds = np.hstack([_seconds(each, first) for each in tables])
    order, owners = np.argsort(seconds), [table for table in tables for _ in table.values]
    _require_every_record(seconds := seconds[order], [owners[n] for n in order])
    if is_numbered:
        date = _date(first, start or "1-1-1", "noleap")
        zero = (date - _date(first, f"{date.year}-1-1", "noleap")).total_seconds()
        period = period or (YEAR if np.ptp(seconds) > 0.9 * YEAR else None)
        return Times(title, seconds, zero, period), order
    if not first.unit and period is not None and np.ptp(seconds) < _LEAST_SHARE * period:
        raise first.error(
            f"has no units. As seconds, its records would span only {format_time(np.ptp(seconds))} "
            f'of the period of {format_time(period)}: give its unit, as in time_units = "days"'
        )
    period = period or _stated_period(first, seconds)
    if start is None:
        return Times(title, seconds, seconds[0] if first.epoch else 0.0, period), order
    return Times(title, seconds, _start(first, start, seconds[0], period), period), order


def _start(table: Timetable, start: str, first_record: float, period: float | None) -> float:
    """The seconds from the epoch to the date `start`."""
    if not table.epoch:
        raise table.error(f"holds no dates, so the run cannot start at the date {start!r}")
    epoch, date = _date(table, table.epoch), _date(table, start)
    if period is not None and period % YEAR == 0 and table.calendar not in _YEARS:
        # The same day of the year among the records, or leap days would shift the seasons.
        first_year = (epoch + timedelta(seconds=first_record)).year
        year = first_year + (date.year - first_year) % round(period / YEAR)
        date = date.replace(year=year, day=1) + timedelta(days=date.day - 1)
    return (date - epoch).total_seconds()


def _require_every_record(seconds: Array, tables: list[Timetable]) -> None:
    """Refuse a time that is given twice, and a hole. `tables` has the file of each record."""
    from scipy.ndimage import median_filter

    if not np.isfinite(seconds[-1]):  # NaN sorts last.
        raise tables[-1].error("is a coordinate, but has gaps")
    steps = np.diff(seconds)
    if steps[n := steps.argmin()] < 1e-3:
        other = "" if tables[n] is tables[n + 1] else f" of {tables[n + 1].what}"
        raise tables[n].error(f"repeats a value{other}: give each time once")
    ratios = steps / median_filter(steps, 5, mode="constant", cval=steps.min())
    for n in np.flatnonzero(ratios > _HOLE_BETWEEN_FILES):
        # A long first or last step may well be meant, as after a wind has been ramped up.
        is_among_dates = tables[n].epoch and 0 < n < len(steps) - 1
        if tables[n] is not tables[n + 1] or (is_among_dates and ratios[n] > _HOLE_AMONG_DATES):
            raise tables[n].error(
                f"skips {format_time(steps[n])}, where the records around are "
                f"{format_time(steps[n] / ratios[n])} apart. Add the missing ones, or give "
                "only those on one side of that gap"
            )


def _stated_period(table: Timetable, seconds: Array) -> float | None:
    """By CF's `climatology`, or by Ferret's `modulo`, which is a length or else a blank."""
    year, span = _YEARS.get(table.calendar, YEAR), float(np.ptp(seconds))
    if table.modulo is None:
        return year if table.is_climatology and span > YEAR / 2 else None
    period = span + span / (len(seconds) - 1)
    if re.fullmatch(r"\d+\.?\d*", table.modulo):
        period = float(np.ptp(_in_seconds(table, np.array([0, float(table.modulo)]))))
    return year if abs(period - year) < 2 * DAY and span < year else period


def _seconds(table: Timetable, first: Timetable) -> Array:
    """A file's times, counted from the epoch of the first file."""
    seconds = _in_seconds(table, table.values) + table.lead
    if (table.epoch, table.calendar) == (first.epoch, first.calendar):
        return seconds
    same_years = _YEARS.get(table.calendar) == _YEARS.get(first.calendar)
    if not (table.epoch and first.epoch and same_years):
        raise table.error(f"does not have the calendar of {first.what}")
    epoch, origin = _date(table, table.epoch), _date(first, first.epoch)
    if epoch.calendar != origin.calendar:
        epoch = epoch.change_calendar(origin.calendar, has_year_zero=True)
    return seconds + (epoch - origin).total_seconds()


def _in_seconds(table: Timetable, values: Array) -> Array:
    if table.in_months:
        epoch = _date(table, table.epoch) if table.epoch else _date(table, "1-1-1", "noleap")
        return _seconds_of_months(values, epoch)
    if (size := size_of_unit(table.unit, TIME)) is None:
        raise table.error(
            f"is in {table.unit!r}, but must be in seconds, hours, days, months or years. If the "
            'file has that wrong, give the true ones with time_units = "..."'
        )
    if size == YEAR and "common" not in table.unit.lower():
        size = _YEARS.get(table.calendar, _TROPICAL_YEAR if table.epoch else YEAR)
    return values * size


def _within_year(tables: list[Timetable], period: float | None) -> Array | None:
    """The middles of numbered months or days of the year, or None if these are not such numbers."""
    first, values = tables[0], np.hstack([each.values for each in tables])
    count = 12 if first.in_months else 366 if first.name.lower() == "dayofyear" else 0
    numbers, is_named = values - (values.min() != 0), first.name.lower().startswith(("mon", "day"))
    is_twelve = values.max() == len(values) == 12
    if not (np.isin(numbers, range(count)).all() and (is_named or is_twelve)):
        return None
    if not first.in_months:
        return (numbers + 0.5) * DAY
    calendar = "360_day" if period == 360 * DAY else "noleap"
    return _seconds_of_months(numbers + 0.5, _date(first, "1-1-1", calendar))


def _seconds_of_months(months: Array, epoch: datetime) -> Array:
    """Calendar months, which is what files mean, although CF has them all of one length."""
    whole = np.unique(np.floor(np.nan_to_num([months, months + 1]))).astype(int)
    years, numbers = np.divmod(epoch.month - 1 + whole, 12)
    first, places = epoch.replace(day=1), zip(years, numbers, strict=True)
    dates = [first.replace(year=first.year + year, month=month + 1) for year, month in places]
    return np.interp(months, whole, [(date - first).total_seconds() for date in dates])


def _date(table: Timetable, text: str, calendar: str = "") -> datetime:
    """cftime knows the calendars, but drops an hour without minutes, and some time zones."""
    import cftime

    try:
        if not (parts := _DATE.fullmatch(str(text).strip())):
            raise ValueError("write it as 2001-03-01, or as 2001-03-01 06:00 +01:00")
        clock = zip((parts["clock"] or "0").split(":"), (HOUR, MINUTE, 1), strict=False)
        zone = int(parts["hours"] or 0) * HOUR + int(parts["minutes"] or 0) * MINUTE
        seconds = sum(float(n) * size for n, size in clock)
        seconds += zone if parts["sign"] == "-" else -zone
        units = f"seconds since {parts['day']}"
        return cftime.num2date(seconds, units, calendar or table.calendar, has_year_zero=True)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{table.what}: cannot read the date {text!r}: {error}") from None
