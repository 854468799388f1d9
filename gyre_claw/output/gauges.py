"""A run's gauges as a Dataset."""

import numpy as np
import xarray as xr

from ..diagnostics.derived import DERIVED, STORED
from ..diagnostics.labels import DISTANCES, layer_coordinates
from .datasets import with_dates
from .record import GAUGES
from .stored import Source, as_run


def open_gauges(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """`h`, `u` and `v` on (gauge, time), in the cell that holds each gauge.

    With several layers, they are on (gauge, time, layer).

    Args:
        folder: The run's folder, or its Controller.
        dates: False gives time in seconds. True, or the date of t = 0, gives dates.
    """
    run = as_run(folder)
    log, points = run.log(GAUGES), np.array(run.description["gauges"])
    flow = log.read().reshape(len(log.times), len(run.layers), 3, len(points)).transpose(2, 3, 0, 1)
    layers = layer_coordinates(len(run.layers))
    flow = flow if layers else flow[..., 0]
    fields = {
        name: (("gauge", "time", *layers), values.copy(), (STORED | DERIVED)[name].attributes)
        for name, values in zip("huv", flow, strict=True)
    }
    coordinates = {
        name: ("gauge", values, {"units": "m", "long_name": meaning})
        for (name, meaning), values in zip(DISTANCES.items(), points.T, strict=True)
    }
    gauges = xr.Dataset(fields, coordinates | layers, run.attributes())
    return with_dates(gauges.assign_coords(gauge=np.arange(len(points))), log.times, dates)
