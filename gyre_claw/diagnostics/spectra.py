"""How a field's mean square is shared among the sizes of its features."""

import numpy as np
import xarray as xr
from scipy.fft import dctn

from ..errors import InputError
from ..inputs.variables import size_of_unit
from ..units import LENGTH


def isotropic_spectrum(*fields: xr.DataArray) -> xr.DataArray:
    """The fields' summed squares, for each unit of the wavenumber's length.

    Its integral over `wavenumber`, in rad/m, is the mean of those squares. So half the spectrum of
    u and v is that of the kinetic energy. It uses cosines, which see no jump at a wall. The rings
    are π over the basin's shorter side apart on any grid, and those past π/dx are not whole.

    Args:
        *fields: Arrays in any one unit, with evenly spaced `x` and `y`, such as a run's `u` and
            `v`. Those are in metres, unless their `units` name another length. Other dimensions
            are kept.
    """
    if not fields or not all(_is_map(each) for each in fields):
        raise InputError("a spectrum needs DataArrays with two or more evenly spaced x and y")
    fields = tuple(map(_in_metres, fields))
    try:
        fields = xr.broadcast(*xr.align(*fields, join="exact"))
    except ValueError:
        raise InputError("the fields of a spectrum must have the same coordinates") from None
    first = fields[0].transpose(..., "y", "x")
    maps = [each.transpose(*first.dims).values for each in fields]
    if not all(np.isfinite(each).all() for each in maps):
        raise InputError("a spectrum needs a value in every cell: fill any gaps, as by fillna(0)")
    power = sum(dctn(each, axes=(-2, -1), norm="ortho") ** 2 for each in maps)
    ky, kx = (np.pi * np.arange(z.size) / (z.size * abs(z[1] - z[0])) for z in _axes(first))
    width, cells = max(kx[1], ky[1]), kx.size * ky.size
    rings = np.floor(np.hypot(kx, ky[:, None]) / width + 0.5 + 1e-9).astype(int).ravel()
    sums = np.array([np.bincount(rings, each) for each in np.reshape(power, (-1, cells))])
    others = first.isel(y=0, x=0, drop=True)
    wavenumbers = "wavenumber", width * np.arange(rings.max() + 1), {"units": "rad m-1"}
    return xr.DataArray(
        sums.reshape(*others.shape, -1) / (cells * width),
        coords={**others.coords, "wavenumber": wavenumbers},
        dims=(*others.dims, "wavenumber"),
        name="spectrum",
    )


def _in_metres(field: xr.DataArray) -> xr.DataArray:
    for name in ("x", "y"):
        units = str(field[name].attrs.get("units", ""))
        if (size := size_of_unit(units, LENGTH)) is None:
            raise InputError(f"a spectrum needs {name} as a length, but its units are {units!r}")
        field = field.assign_coords({name: field[name].values * size})
    return field


def _axes(field: xr.DataArray) -> list[np.ndarray]:
    return [field[name].values for name in ("y", "x")]


def _is_map(field: object) -> bool:
    if not isinstance(field, xr.DataArray) or not {"x", "y"} <= set(field.indexes):
        return False
    return all(z.size > 1 and np.allclose(np.diff(z), z[1] - z[0], atol=0) for z in _axes(field))
