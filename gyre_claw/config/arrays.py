"""Arrays from the files that a settings file names."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")


def read_npy(setting: str, file: Path) -> NDArray[Any]:
    try:
        with file.open("rb") as stream:
            values = np.lib.format.read_array(stream, allow_pickle=False)
    except OSError as error:
        raise InputError(f"{setting}: cannot read {file}: {error.strerror or error}") from None
    except (ValueError, EOFError) as error:
        raise InputError(f"{setting}: {file} is not a .npy array of numbers ({error})") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"{setting}: {file} holds {values.dtype}, not real numbers")
    return values


def read_netcdf(setting: str, file: Path, variable: str | None) -> NDArray[Any]:
    """A field as (y, x) from the south-west, whatever the order and direction of the file's axes."""
    import xarray

    try:
        dataset = xarray.open_dataset(file, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{setting}: cannot read {file} as NetCDF: {error}") from None
    with dataset:
        names = [str(name) for name, field in dataset.data_vars.items() if field.ndim >= 2]
        own_name = setting.rpartition(".")[2]
        variable = variable or (names[0] if len(names) == 1 else own_name)
        if variable not in names:
            raise InputError(
                f"{setting}: {file} has no field {variable!r}. Choose from [{', '.join(names)}] "
                f'with {{ file = "{file.name}", variable = "..." }}'
            )
        field = dataset[variable].squeeze(drop=True)
        axes = {_axis(field[name]): name for name in field.dims}
        if field.ndim != 2 or set(axes) != {"x", "y"}:
            raise InputError(
                f"{setting}: {variable} in {file} must have just the dimensions x and y, "
                f"not {dict(field.sizes)}"
            )
        field = field.sortby([name for name in field.dims if name in field.coords])
        return np.asarray(field.transpose(axes["y"], axes["x"]), dtype=np.float64)


def _axis(coordinate: Any) -> str:
    name = str(coordinate.attrs.get("axis", coordinate.name)).lower()
    return {"lon": "x", "lat": "y", "nx": "x", "ny": "y"}.get(name[:3], name[:1])
