"""How much nearer a closure brings a coarse run's climate to that of a fine run."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import wasserstein_distance

from .diagnostics import derived, totals
from .diagnostics.labels import grid_coordinates
from .diagnostics.regridding import averaged_in_water
from .diagnostics.spectra import isotropic_spectrum
from .errors import InputError
from .grid import Array, Grid
from .output.states import States, states_in

_GRAVITY = 9.81  # Over an abyss, the surface is as high as the top layer's pressure over this.
_UNITS = {
    "surface_height": "m",
    "kinetic_energy": "J",
    "potential_energy": "J",
    "spectrum": "m3 s-2",
}


class _Climate(NamedTuple):
    surface_height: Array  # The mean over time, in the coarse grid's water.
    kinetic_energy: Array  # In each frame.
    potential_energy: Array
    spectrum: Array  # The top layer's mean, on the coarse grid's whole rings.


def climate_scores(run: Any, fine: Any, baseline: Any) -> xr.Dataset:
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
    if not np.allclose(list(grid.size.values()), list(finer.size.values())):
        raise InputError("the fine run's basin has another size")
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
        flow = (xr.DataArray(f(state, model, grid), places) for f in (derived.u, derived.v))
        spectrum = spectrum + isotropic_spectrum(*flow).values / 2
    height = averaged_in_water(height, grid.water, coarse.shape)[coarse.water]
    rings = int(min(coarse.size.values()) / max(coarse.dx, coarse.dy) + 1e-9)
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
