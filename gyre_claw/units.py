"""Units: their sizes in SI, how they are printed, and how typed values are read."""

import itertools
import math
import re
import unicodedata
from decimal import Decimal, DecimalException
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from .errors import InputError, suggestion

KM = 1000.0
MINUTE = 60.0
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY
SVERDRUP = 1e6


def format_time(seconds: float) -> str:
    """A duration in the largest unit that suits it, such as '6 min'."""
    for unit, name in ((YEAR, "y"), (DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        count = abs(seconds) / unit
        if count >= 3 or (count >= 1 and round(count, 1) == count):
            return f"{seconds / unit:.6g} {name}"
    return f"{seconds:.6g} s"


def format_length(metres: float) -> str:
    return f"{metres / KM:.4g} km" if abs(metres) >= KM else f"{metres:.4g} m"


def format_degrees(degrees: float) -> str:
    return f"{degrees:.5g}°"


def format_place(x: float, y: float, in_degrees: bool = False) -> str:
    if in_degrees:
        return f"longitude {format_degrees(x)}, latitude {format_degrees(y)}"
    return f"x = {format_length(x)}, y = {format_length(y)}"


def format_bytes(count: float) -> str:
    for unit, name in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if count >= unit:
            return f"{count / unit:.3g} {name}"
    return f"{count / 1e3:.3g} kB"


class Metres(float):
    """A place or a spacing that was given as a length. Only a plane takes it."""


class Degrees(float):
    """One that was given as an angle, which only a sphere takes. A bare number suits both."""

    way = ""  # "x" or "y", if it had a point of the compass.


class Dimension(NamedTuple):
    noun: str
    example: str
    si: str  # As files spell it.
    units: dict[str, float]  # Keyed as `_spelling` gives them.

    def size_of(self, unit: str) -> float | None:
        """A unit in SI, or None if it is not of this dimension. No unit at all means SI."""
        return self.units.get(_spelling(unit)) if unit.strip() else 1.0


def _dimension(noun: str, example: str, sizes: dict[str, float], si: str = "") -> Dimension:
    units = {unit: size for spellings, size in sizes.items() for unit in spellings.split()}
    return Dimension(noun, example, si, units)


def _per_area(forces: str, lengths: str) -> str:
    pairs = itertools.product(forces.split(), lengths.split())
    return " ".join(f"{force}/{length}2 {force}{length}-2" for force, length in pairs)


NUMBER = _dimension("a number", "0.5", {})
LENGTH = _dimension(
    "a length",
    "10 km",
    {"m metre metres meter meters": 1, "km kms kilometre kilometres kilometer kilometers": KM},
    "m",
)
_ANGLE = {"° deg degree degrees": 1.0}
_COMPASS = {p: f"{p[0]} °{p[0]} deg{p[0]} degrees{p}" for p in ("east", "west", "north", "south")}
_LONGITUDE = _dimension("degrees east", "-70", _ANGLE | {_COMPASS["east"]: 1, _COMPASS["west"]: -1})
_LATITUDE = _dimension("degrees north", "9", _ANGLE | {_COMPASS["north"]: 1, _COMPASS["south"]: -1})
_SPACING = LENGTH._replace(units=LENGTH.units | _dimension("", "", _ANGLE).units)
_PLACE = LENGTH._replace(units=LENGTH.units | _LONGITUDE.units | _LATITUDE.units)
TIME = _dimension(
    "a time",
    "6 min",
    {
        "s sec secs second seconds": 1,
        "min mins minute minutes": MINUTE,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
        "w wk week weeks": 7 * DAY,
        "y yr yrs year years common_year common_years": YEAR,
    },
    "s",
)
STRESS = _dimension(
    "a stress",
    "0.11 N/m2",
    {
        "pa pascal pascals": 1,
        _per_area("n newton newtons", "m metre meter"): 1,
        _per_area("dyn dyns dyne dynes", "cm"): 0.1,
    },
    "Pa",
)
RATE = _dimension("a rate", "5e-7 /s", {"/s s-1": 1, "/d /day d-1 day-1": 1 / DAY}, "s-1")
_DIFFUSIVITY = _dimension("a diffusivity", "300 m2/s", {"m2/s m2s-1": 1}, "m2 s-1")
_GRAVITY = _dimension("an acceleration", "0.03 m/s2", {"m/s2 ms-2": 1})
VELOCITY = _dimension("a velocity", "0.1 m/s", {"m/s ms-1": 1, "cm/s cms-1": 0.01}, "m s-1")
IMPULSE = _dimension("a stress summed over time", "400 Pa s", {}, "Pa s")

# By name, the settings and the arguments of scripts that may carry a unit. A term's coefficient
# declares its own.
_SETTINGS = {
    "width length depth h radius reference west east south north": LENGTH,
    "dx dy": _SPACING,
    "x y gauges": _PLACE,
    "depths bottom sea_level least_depth thin thickness": LENGTH,
    "dt until every series_every period accumulated_over spin_up checkpoint_every start end": TIME,
    "t duration tfinal out_times average_every": TIME,
    "correlation_time window training testing lead": TIME,
    "correlation_length": LENGTH,
    "f0 linear drag decay rate": RATE,
    "viscosity viscosities diffusivity": _DIFFUSIVITY,
    "u v interfacial bottom_drag speed upwelling": VELOCITY,
    "biharmonic_viscosity": _dimension("a biharmonic viscosity", "1e10 m4/s", {"m4/s m4s-1": 1}),
    "stress stresses wind_stress noise": STRESS,
    "reduced_gravity reduced_gravities surface_gravity": _GRAVITY,
    "transport": _dimension("a transport", "5 Sv", {"m3/s m3s-1": 1, "sv sverdrup": SVERDRUP}),
    "density": _dimension("a density", "1000 kg/m3", {"kg/m3 kgm-3": 1}),
    "longitude": _LONGITUDE,
    "latitude": _LATITUDE,
    "beta": _dimension("a gradient of f", "2e-11 /m/s", {"/m/s /ms m-1s-1 s-1m-1": 1}),
}
_DIMENSIONS = {name: kind for names, kind in _SETTINGS.items() for name in names.split()}

_DIGITS = r"\d+(?:_\d+)*"
_QUANTITY = re.compile(rf"([+-]?(?:{_DIGITS}\.?\d*|\.\d+)(?:[ed][+-]?\d+)?)\s*(.*)", re.DOTALL)
_PART_OF_A_DEGREE = r"(\d+) ?[/⁄] ?(\d+) ?(?:°|deg(?:rees?)?)"
_AMBIGUOUS = {
    r"\d[⁰¹²³⁴-⁹⁻]": "write a power of ten as in 1e4",
    r"\d,\d": "a comma may mark decimals or thousands, so write 1.5 or 1500",
}
_AMBIGUOUS_TIMES = {
    r"\d\s*m(o|on|onths?)?$": "write min for minutes, and give months in days",
    r"[\d.]d[+-]?\d": "give one number and one unit",
}


def dimension_of(setting: str) -> Dimension:
    return _DIMENSIONS.get(setting, NUMBER)


def dimension_in(si: str) -> Dimension:
    """The dimension of a coefficient in these SI units, such as "m2/s"."""
    spelling = _spelling(si)
    known = (each for each in _DIMENSIONS.values() if each.units.get(spelling) == 1)
    return next(known, _dimension(f"a number in {si}", f"1 {si}", {spelling: 1})) if si else NUMBER


def read_quantity(name: str, value: object, dimension: Dimension = NUMBER) -> float:
    """A finite number in SI units, from a number or from text with an optional unit."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise _unreadable(name, value, dimension)
    if isinstance(value, Metres | Degrees):
        return value
    try:
        number = _from_text(name, value, dimension) if isinstance(value, str) else float(value)
    except (OverflowError, DecimalException):
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {value}")
    return number


def in_si(setting: str, value: Any, dimension: Dimension | None = None) -> Any:
    """A setting as it was given in Python, with text such as "20 km" turned into its number.

    Other text, such as a word or a file's name, is left for the setting's own check.
    """
    if isinstance(value, list | tuple) and any(isinstance(v, str | list | tuple) for v in value):
        return tuple(in_si(setting, each, dimension) for each in value)
    is_quantity = isinstance(value, str) and _QUANTITY.match(_plain(value))
    if not is_quantity or re.search(r"\.(nc4?|cdf|netcdf|zarr|npy)$", value, re.IGNORECASE):
        return value
    return read_quantity(setting, value, dimension or dimension_of(setting))


def split_list(name: str, text: str, dimension: Dimension) -> list[str]:
    """The items of text such as "1d,5d". In "1,2,3min", the unit may be meant for all of them."""
    items = text.split(",")
    *others, last = (_QUANTITY.fullmatch(_plain(item)) for item in items)
    if last and (size := abs(dimension.size_of(last[2]) or 1.0)) != 1.0:
        for bare in (each[1] for each in others if each and not each[2]):
            if 0 < read_quantity(name, bare) < max(size, read_quantity(name, last[1])):
                raise InputError(
                    f"{name} = {text!r} is ambiguous: the bare number {bare} would be in SI units, "
                    f"and not in {last[2]}. Give each number its unit"
                )
    return items


def with_unit(setting: str, value: float) -> str:
    """Python for a setting's number: in a larger unit, where that gives the very same number."""
    dimension = dimension_of(setting)
    is_length = dimension is LENGTH or (dimension in (_SPACING, _PLACE) and abs(value) >= KM)
    if value and (is_length or dimension is TIME):
        text = format_length(value) if is_length else format_time(value)
        if in_si(setting, text) == value:
            return repr(text)
    return f"{value:g}" if float(f"{value:g}") == value and type(value) is not int else str(value)


def read_count(name: str, value: object) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d{1,100}\s*", value):
        return int(value)  # A long seed would lose digits as a float.
    number = read_quantity(name, value, _dimension("a whole number", "100", {}))
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(number)


def read_path(name: str, given: object) -> Path:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise InputError(f"{name} must be a path, not {given!r}")
    return Path(given).expanduser()


def plain_word(given: object) -> str:
    return str(given).strip().lower().replace("_", "-")


def read_switch(name: str, value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return word in ("true", "yes", "on", "1")


def _from_text(name: str, given: str, dimension: Dimension) -> float:
    for pattern, advice in (_AMBIGUOUS | (_AMBIGUOUS_TIMES if dimension is TIME else {})).items():
        if re.search(pattern, given.strip().lower()):
            raise InputError(f"{name} = {given!r} is ambiguous: {advice}")
    if re.match(r"\s*[+-]?(nan|inf)", given, re.IGNORECASE):
        return math.nan
    if dimension is _SPACING and (part := re.fullmatch(_PART_OF_A_DEGREE, _plain(given))):
        return Degrees(Decimal(part[1]) / Decimal(part[2]))
    match = _QUANTITY.fullmatch(_plain(given))
    if not match or (size := dimension.size_of(match[2])) is None:
        raise _unreadable(name, given, dimension)
    # In decimal, so that 0.1 h is exactly 360 s. Fortran writes 1d4.
    number = float(Decimal(match[1].replace("d", "e")) * Decimal(repr(size)))
    if not match[2] or dimension not in (_SPACING, _PLACE):
        return number
    if LENGTH.size_of(match[2]):
        return Metres(number)
    angle = Degrees(number)
    angle.way = "x" * (not _LATITUDE.size_of(match[2])) + "y" * (not _LONGITUDE.size_of(match[2]))
    return angle


def _plain(text: str) -> str:
    # NFKC turns no-break spaces into spaces and superscripts into digits.
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip().lower()


def _spelling(unit: str) -> str:
    return re.sub(r"^1(?=/)|[\s^*·()]|(?<=[a-z])\.|\.$", "", _plain(unit))


def _unreadable(name: str, value: object, dimension: Dimension) -> InputError:
    wanted = f"must be {dimension.noun}, such as {dimension.example}"
    match = _QUANTITY.fullmatch(_plain(str(value)))
    if not (match and match[2] and dimension.units):
        return InputError(f"{name} {wanted}, not {value!r}")
    if other := next((each for each in (LENGTH, TIME) if each.size_of(match[2])), None):
        return InputError(f"{name} = {value!r} is {other.noun}, but {wanted}")
    advice = suggestion(match[2], dimension.units)
    return InputError(f"{name} = {value!r} has an unknown unit: {advice}")
