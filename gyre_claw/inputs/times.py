"""The times of a file's records, in seconds of model time."""

import re
import warnings
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import Array
from ..units import DAY, TIME, YEAR, format_time, udunits
from .axes import Axis, positions
from .variables import FileVariable

_CALENDARS = {"": "standard", "360": "360_day", "365": "365_day", "no_leap": "noleap"}
# The calendars whose years are all alike. The others have leap days.
_YEARS = {"360_day": 360 * DAY, "all_leap": 366 * DAY, "366_day": 366 * DAY}
_YEARS |= {"noleap": YEAR, "365_day": YEAR}
_DATE = r"([+-]?\d+-\d\d?-\d\d?)[ T_]*(.*)"
# Times with no units are seconds, unless they would then fill less than this share of the period.
_LEAST_SHARE = 0.1


class Times(NamedTuple):
    order: NDArray[np.intp]  # The records' indices in the file.
    seconds: Array
    period: float | None


def read_times(
    variable: FileVariable,
    axis: Axis | None,
    start: str | None,
    period: float | None,
    units: str | None,
) -> Times:
    """t = 0 is the date `start`. Without one it is the first date, or a climatology's 1 January."""
    if axis is None:
        return Times(np.zeros(1, int), np.zeros(1), period)
    time = max(axis.coordinates, key=lambda each: " since " in each.units.lower(), default=None)
    values = None if time is None else positions(axis, time)
    if time is None or values is None:
        raise variable.error("has several records, but no times for them")
    order = np.argsort(values)
    values, calendar = values[order], time.says("calendar")
    calendar = _CALENDARS.get(calendar, calendar)
    named = re.fullmatch(r"(day|hour|month|second)s?", time.name.lower())
    units = units or time.units or (named[1] if named else "")
    unit, *epoch = re.split(r"(?i)\s+since\s+", units, maxsplit=1)
    is_months = unit.lower() in ("month", "months", "mon")

    if not epoch and (year := _within_year(time, values, is_months, period)) is not None:
        origin = 0.0 if start is None else _seconds_into_year(variable, start)
        return Times(order, year - origin, period or (YEAR if np.ptp(year) > 0.9 * YEAR else None))
    if is_months:
        date = _date(variable, epoch[0], calendar) if epoch else _date(variable, "1-1-1", "noleap")
        seconds = _seconds_of_months(values, date)
    elif (size := TIME.size_in_file(unit)) is not None:
        seconds = values * (_year(unit, calendar, bool(epoch)) if size == YEAR else size)
    else:
        raise time.error(
            f"is in {units!r}, but must be in seconds, hours, days, months or years. If the file "
            'has that wrong, give the true ones with time_units = "..."'
        )

    if not units and period is not None and np.ptp(seconds) < _LEAST_SHARE * period:
        raise time.error(
            f"has no units. As seconds, its records would span only {format_time(np.ptp(seconds))} "
            f'of the period of {format_time(period)}: give its unit, as in time_units = "days"'
        )
    if start is not None and not epoch:
        raise time.error(f"holds no dates, so the run cannot start at the date {start!r}")
    if period is None and "climatology" in time.attrs and np.ptp(seconds) > YEAR / 2:
        period = _YEARS.get(calendar, YEAR)
    if start is not None:
        origin, date = (_date(variable, text, calendar) for text in (epoch[0], start))
        if period is not None and period % YEAR == 0 and calendar not in _YEARS:
            date = _in_first_cycle(date, origin + timedelta(seconds=seconds[0]), period)
        seconds = seconds - (date - origin).total_seconds()
    elif epoch:
        seconds = seconds - seconds[0]
    return Times(order, seconds, period)


def _year(unit: str, calendar: str, is_dated: bool) -> float:
    """Among real dates a year is UDUNITS's, of 365.2422 days. A bare one is the model's."""
    if "common" in unit.lower() or not (is_dated or calendar in _YEARS):
        return YEAR
    return _YEARS.get(calendar) or _in_udunits("year", "s", 1.0)


def _in_first_cycle(date: Any, first: Any, period: float) -> Any:
    """The same day of the year, within a period of the first record's 1 January.

    Otherwise the leap days between the two would shift the seasons.
    """
    year = first.year + (date.year - first.year) % round(period / YEAR)
    with warnings.catch_warnings(action="ignore"):
        return date.replace(year=year, day=1) + timedelta(days=date.day - 1)


def _within_year(time: FileVariable, values: Array, is_months: bool, period: float | None) -> Any:
    """The middles of numbered months or days of the year, or None if these are not such numbers."""
    count = 12 if is_months else 366 if time.name.lower() == "dayofyear" else 0
    numbers = values - (values[0] != 0)
    is_named = time.name.lower().startswith(("mon", "dayofyear"))
    if not (
        np.isin(numbers, np.arange(count)).all() and (is_named or values[-1] == len(values) == 12)
    ):
        return None
    if not is_months:
        return (numbers + 0.5) * DAY
    calendar = "360_day" if period == 360 * DAY else "noleap"
    return _seconds_of_months(numbers + 0.5, _date(time, "1-1-1", calendar))


def _seconds_of_months(months: Array, epoch: Any) -> Array:
    """Calendar months, which is what files mean, although UDUNITS has them all of one length."""
    whole = np.unique([np.floor(months), np.floor(months) + 1]).astype(int)
    years, numbers = np.divmod(epoch.month - 1 + whole, 12)
    with warnings.catch_warnings(action="ignore"):
        first = epoch.replace(day=1)
        dates = [
            first.replace(year=first.year + y, month=m + 1)
            for y, m in zip(years, numbers, strict=True)
        ]
    return np.interp(months, whole, [(date - first).total_seconds() for date in dates])


def _seconds_into_year(variable: FileVariable, start: str) -> float:
    date = _date(variable, start, "noleap")
    return float((date - date.replace(month=1, day=1, hour=0, minute=0, second=0)).total_seconds())


def _date(variable: FileVariable, text: str, calendar: str) -> Any:
    """cftime knows the calendars, but drops an hour without minutes, and some time zones."""
    import cftime

    try:
        if not (parts := re.fullmatch(_DATE, text.strip())):
            raise ValueError("it must begin as 2001-03-01 does")
        midnight = "seconds since 2000-01-01"
        is_midnight = parts[2] in ("", "00:00:00")
        clock = 0.0 if is_midnight else _in_udunits(f"{midnight} {parts[2]}", midnight, 0.0)
        with warnings.catch_warnings(action="ignore"):  # Climatologies often begin in year 0.
            return cftime.num2date(clock, f"seconds since {parts[1]}", calendar, has_year_zero=True)
    except (ValueError, TypeError, KeyError) as error:
        reason = "its time or zone is unknown" if "UT_" in str(error) else error
        raise InputError(f"{variable.what}: cannot read the date {text!r}: {reason}") from None


def _in_udunits(unit: str, wanted: str, value: float) -> float:
    cf_units = udunits(unit)
    with cf_units.suppress_errors():
        return float(cf_units.Unit(unit.strip()).convert(value, cf_units.Unit(wanted)))
