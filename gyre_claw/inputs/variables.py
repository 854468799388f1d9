"""The variables of a NetCDF file: which one is meant, its units and sign, and its values."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import FILL_SIZE
from ..units import Dimension

_NO_UNITS = ("", "1", "-", "none", "n/a", "index", "count", "dimensionless", "nondimensional")
_MOST_VALUES = 200_000_000


class FileVariable:
    """A variable as it is stored. It can be read only while its file is open."""

    def __init__(self, what: str, dataset: Any, name: str) -> None:
        self.what, self.dataset, self.name = what, dataset, name
        self.stored = dataset.variables[name]
        self.attrs: dict[str, Any] = self.stored.attrs

    @property
    def units(self) -> str:
        return "" if self.says("units") in _NO_UNITS else str(self.attrs["units"]).strip()

    def says(self, key: str) -> str:
        """An attribute, in lower case."""
        return str(self.attrs.get(key, "")).strip().lower()

    def is_called(self, pattern: str) -> bool:
        """Whether its name or its standard name is this regular expression."""
        return any(
            re.fullmatch(pattern, n) for n in (self.name.lower(), self.says("standard_name"))
        )

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.what}: {self.name} {problem}")

    def size_in(self, dimension: Dimension, wanted: str = "") -> float:
        """The factor that gives its values in SI units."""
        if (size := dimension.size_in_file(self.units)) is None:
            raise self.wrong_units(self.units, wanted or dimension.noun)
        return size

    def wrong_units(self, units: str, wanted: str) -> InputError:
        return self.error(f"is in {units!r}, but must be {wanted}")

    def read(self, **indices: Any) -> NDArray[Any]:
        """The values at these indices of each dimension, unpacked, with NaN for every gap."""
        lazy = self.stored.isel(indices)
        if lazy.dtype.kind not in "biuf":
            raise self.error("is not numbers")
        if lazy.size > _MOST_VALUES:
            raise self.error(
                f"has {lazy.size:,} values in the basin, past the limit of {_MOST_VALUES:,}"
            )
        try:
            return self._decoded(np.asarray(lazy.values))
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise self.error(f"cannot be read: {error}") from None

    def _decoded(self, raw: NDArray[Any]) -> NDArray[Any]:
        """xarray would miss the default fill value and the valid range."""
        from netCDF4 import default_fillvals

        attrs, stored_type = self.attrs, raw.dtype
        marks = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
        if "_FillValue" not in attrs and raw.itemsize > 1:
            marks.append(default_fillvals[stored_type.str[1:]])
        gaps = np.zeros(raw.shape, bool)
        for mark in (float(each) for listed in marks for each in np.ravel(listed)):
            gaps |= np.isclose(raw, mark, rtol=1e-6 * (stored_type.kind == "f"), atol=0)
        if self.says("_Unsigned") == "true" and stored_type.kind == "i":
            raw = raw.astype(stored_type.str.replace("i", "u"))
        values = raw * attrs.get("scale_factor", np.float32(1)) + attrs.get("add_offset", 0)
        low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
        for limit, is_past in ((low, np.less), (high, np.greater)):
            if limit is not None:
                # CF gives these in packed units, but a float beside packed integers is unpacked.
                is_packed = np.asarray(limit).dtype.kind in "iu" or stored_type.kind == "f"
                judged = raw if is_packed else values
                gaps |= is_past(judged, np.asarray(limit).astype(judged.dtype))
        return np.where(gaps | ~(abs(values) < FILL_SIZE), np.nan, values)


class FieldVariable(FileVariable):
    """One that is not a coordinate, and whose units the user may therefore give."""

    def __init__(self, what: str, dataset: Any, name: str, units: str | None) -> None:
        super().__init__(what, dataset, name)
        self.attrs = self.attrs | ({} if units is None else {"units": units})

    def wrong_units(self, units: str, wanted: str) -> InputError:
        advice = 'If the file has that wrong, give the true ones with units = "..."'
        return InputError(f"{super().wrong_units(units, wanted)}. {advice}")


@contextmanager
def netcdf_path(path: Path) -> Iterator[Path]:
    """A path by which the NetCDF library can open a file. It takes only names that are UTF-8."""
    path = path.absolute()
    if not re.search("[\ud800-\udfff]", str(path)):  # How Python holds any other bytes.
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "link.nc")).symlink_to(path)
        yield link


def points_up(variable: FileVariable, up: str, down: str, given: str | None) -> bool | None:
    """Whether it is positive upwards, by the user's word or else the file's. None if neither says.

    `up` and `down` are regular expressions for the words by which its names may say so.
    """
    if given is not None:
        return given == "up"
    said = {variable.says("positive")} & {"up", "down"}
    for name in (variable.says("standard_name"), variable.says("long_name")):
        meant = {way for way, words in (("up", up), ("down", down)) if re.search(words, name)}
        if len(meant) == 1:
            said |= meant
            break
    if len(said) > 1:
        raise variable.error(
            'has a `positive` attribute that contradicts its name: give positive = "up" or "down"'
        )
    return "up" in said if said else None


def direction_sign(variable: FileVariable, direction: str) -> float:
    """-1 if it points against "eastward" or "northward". It must not lie across that direction."""
    name = variable.says("standard_name")
    against, across = ("westward", "northward|southward")
    if direction == "northward":
        against, across = ("southward", "eastward|westward")
    if re.search(across, name):
        raise variable.error(f"is {name}, but must be {direction}")
    return -1.0 if against in name else 1.0


def span_of(values: NDArray[Any]) -> str:
    known = values[np.isfinite(values)]
    return f"{known.min():.4g} to {known.max():.4g}" if known.size else "nothing but gaps"
