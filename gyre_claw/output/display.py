"""A Dataset in the units in which people read a picture."""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..units import DAY, KM
from .datasets import lazy_variable

_KILOMETRES, _DAYS = ("m", "km", KM), ("s", "days", DAY)
_CONVERSIONS = dict.fromkeys("xy", _KILOMETRES) | dict.fromkeys(("time", "start", "end"), _DAYS)


def for_plotting(data: xr.Dataset) -> xr.Dataset:
    """A copy with `x` and `y` in km, `time` in days, and NaN on land, which plots leave blank.

    Frames are still read only when they are used. Dates stay dates, and the fields keep their
    units. Use the original for calculations that need metres and seconds.

    Args:
        data: A Dataset of ours, such as that of `open_run`, `open_gauges` or `modes`, or a part of
            one. Its variable `water`, if it has one, says where the land is.
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"for_plotting takes a Dataset, not a {type(data).__name__}: choose the field "
            "afterwards, as in for_plotting(open_run(folder)).height_anomaly"
        )
    shown = data.copy()
    for name, (si, unit, size) in _CONVERSIONS.items():
        if (old := data.variables.get(name)) is not None and old.attrs.get("units") == si:
            values = old.values / size
            if name in data.coords and not (values % 1).any():
                values = values.astype(int)  # Or else xarray's title would say 3e+03 for 3000.
            shown[name] = old.dims, values, old.attrs | {"units": unit}
    if (water := data.variables.get("water")) is not None and not water.all():
        for key, field in data.data_vars.items():
            if key != "water" and field.dtype.kind == "f" and set(water.dims) <= set(field.dims):
                shown[key] = _blank_on_land(shown.variables[key], water)
    return shown


def _blank_on_land(field: xr.Variable, water: xr.Variable) -> xr.Variable:
    is_water = water.set_dims(field.sizes).values
    if field.ndim <= 2:
        return field.copy(data=np.where(is_water, field.values, np.nan))
    sizes = {str(name): size for name, size in field.sizes.items()}
    return lazy_variable(
        sizes, lambda n: np.where(is_water[n], field[n].values, np.nan), field.attrs
    )
