"""Spectra, and how much nearer a closure brings a coarse run's climate to that of a fine run."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.fft import dctn
from scipy.stats import wasserstein_distance

from .diagnostics import derived, totals
from .diagnostics.labels import grid_coordinates
from .diagnostics.regridding import averaged_in_water
from .errors import InputError
from .grid import DEGREE, Array, Grid
from .inputs.variables import size_of_unit
from .output.states import HoldsStates, States, states_in
from .units import LENGTH

_GRAVITY = 9.81  # Over an abyss, the surface is as high as the top layer's pressure over this.
_UNITS = {
    "surface_height": "m",
    "kinetic_energy": "J",
    "potential_energy": "J",
    "spectrum": "m3 s-2",
}


class _Climate(NamedTuple):
    surface_height: Array  # Its mean in the coarse grid's water, weighted for an RMS by area.
    kinetic_energy: Array  # In each frame.
    potential_energy: Array
    spectrum: Array  # The top layer's mean, on the coarse grid's whole rings.


def climate_scores(run: HoldsStates, fine: HoldsStates, baseline: HoldsStates) -> xr.Dataset:
    """Ross et al.'s score, 1 - d(run, fine) / d(baseline, fine), by each of four measures.

    It is 1 for the fine run's climate, 0 for the baseline's distance from that, and negative for a
    worse one. d is the RMS difference of the mean `surface_height`, or of the top layer's mean
    `spectrum` of kinetic energy. For `kinetic_energy` and `potential_energy`, it is Wasserstein's
    distance between the frames' values. The result has `score`, `distance` and
    `baseline_distance` on `measure`.

    Args:
        run: A coarse run with the closure, as a folder, a Controller or a Dataset. All of its
            frames count, so leave out the spin-up with `open_run(folder).sel(time=...)`.
        fine: The same of a run of that basin on a grid at least as fine.
        baseline: The same of a run on the coarse grid, without the closure.
    """
    given = [states_in(each, None) for each in (run, fine, baseline)]
    grid, finer, its_grid = (each.grid for each in given)
    if its_grid != grid:
        raise InputError("the run and its baseline must have the same grid")
    if not (grid.tiles_as(finer) and grid.tiles_as(its_grid)):
        raise InputError("the fine run's basin has another size or place")
    if finer.nx < grid.nx or finer.ny < grid.ny:
        raise InputError(
            "the fine run's cells are larger than the run's: it is the second argument"
        )
    own, true, without = (_climate(each, grid) for each in given)
    distance, baseline_distance = _distances(own, true), _distances(without, true)
    if not baseline_distance.all():
        raise InputError("the baseline has the fine run's own climate, so nothing can be scored")
    found = {"score": 1 - distance / baseline_distance, "distance": distance}
    found["baseline_distance"] = baseline_distance
    return xr.Dataset(
        {name: ("measure", values) for name, values in found.items()},
        {"measure": list(_UNITS), "distance_units": ("measure", list(_UNITS.values()))},
    )


def _climate(states: States, coarse: Grid) -> _Climate:
    model, grid = states.model, states.grid
    if not states.times.size:
        raise InputError("a run to be scored has no frames in the chosen times")
    weights, places = model.layer.coupling[0], grid_coordinates(grid)
    weights = weights / (weights[0] if model.has_floor else _GRAVITY)
    height, spectrum, kinetic, potential = np.zeros(grid.shape), np.zeros(1), [], []
    rest = model.rest_depths(grid)
    for state in map(states.read, np.ndindex(states.times.shape)):
        height += np.tensordot(weights, model.by_layer(state)[:, 0] - rest, 1)
        kinetic.append(sum(totals.kinetic_energies(state, model, grid)))
        potential.append(totals.potential_energy(state, model, grid))
        flow = (
            xr.DataArray(f(state, model, grid), places, ("y", "x")) for f in (derived.u, derived.v)
        )
        spectrum = spectrum + isotropic_spectrum(*flow).values / 2
    height = averaged_in_water(height, grid, coarse.shape)
    areas = coarse.areas * coarse.water
    height = (height * np.sqrt(areas / areas[coarse.water].mean()))[coarse.water]
    rings = int(min(coarse.sides) / max(coarse.middle_dx, coarse.dy) + 1e-9)
    count = states.times.size
    return _Climate(
        height / count, np.array(kinetic), np.array(potential), spectrum[:rings] / count
    )


def _distances(first: _Climate, second: _Climate) -> Array:
    def rms(values: Array) -> float:
        return float(np.sqrt(np.mean(values**2)))

    return np.array(
        [
            rms(first.surface_height - second.surface_height),
            wasserstein_distance(first.kinetic_energy, second.kinetic_energy),
            wasserstein_distance(first.potential_energy, second.potential_energy),
            rms(first.spectrum - second.spectrum),
        ]
    )


def isotropic_spectrum(*fields: xr.DataArray) -> xr.DataArray:
    """The fields' summed squares, for each unit of the wavenumber's length.

    Its integral over `wavenumber`, in rad/m, is the mean of those squares. So half the spectrum of
    u and v is that of the kinetic energy. It uses cosines, which see no jump at a wall. The rings
    are π over the basin's shorter side apart on any grid, and those past π/dx are not whole.

    Args:
        *fields: Arrays in any one unit, with evenly spaced `x` and `y`, such as a run's `u` and
            `v`. Those are in metres, unless their `units` name another length, or degrees. The
            Earth is then taken as the plane that is true at mid-basin. Other dimensions are kept.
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
    if all(field[name].attrs.get("units") == "degrees" for name in "xy"):
        squeeze = np.cos(np.radians(field.y.values.mean()))
        weights = np.sqrt(np.cos(np.radians(field.y)) / np.cos(np.radians(field.y)).mean())
        metres = {"x": field.x.values * DEGREE * squeeze, "y": field.y.values * DEGREE}
        return (field * weights).assign_coords(metres)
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
