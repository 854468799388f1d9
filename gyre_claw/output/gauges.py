"""A run's gauges, as a Dataset and in the files of AMRClaw's that VisClaw reads."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ..diagnostics.derived import DERIVED, STORED
from ..diagnostics.labels import geographic, layer_coordinates, place_attributes
from ..grid import Array
from .datasets import with_dates
from .durable import Content, publish
from .record import GAUGES, gauge_file_names
from .stored import Source, StoredRun, as_run


def open_gauges(folder: Source, dates: bool | str = False) -> xr.Dataset:
    """`h`, `u` and `v` on (gauge, time), in the cell that holds each gauge.

    With several layers, they are on (gauge, time, layer).

    Args:
        folder: The run's folder, or its Controller.
        dates: False gives time in seconds. True, or the date of t = 0, gives dates.
    """
    run = as_run(folder)
    log, points = run.log(GAUGES), _places(run)
    flow = log.read().reshape(len(log.times), len(run.layers), 3, len(points)).transpose(2, 3, 0, 1)
    layers = layer_coordinates(len(run.layers))
    flow = flow if layers else flow[..., 0]
    fields = {
        name: (("gauge", "time", *layers), values.copy(), (STORED | DERIVED)[name].attributes)
        for name, values in zip("huv", flow, strict=True)
    }
    places = zip(place_attributes(run.grid).items(), points.T, strict=True)
    xy = {way: xr.Variable("gauge", values, own) for (way, own), values in places}
    gauges = xr.Dataset(fields, xy | geographic(run.own_grid, xy) | layers, run.attributes())
    return with_dates(gauges.assign_coords(gauge=np.arange(len(points))), log.times, dates)


def _places(run: StoredRun) -> Array:
    x, y = np.transpose(run.description["gauges"])
    return np.column_stack([run.grid.unwrapped(x), y])


def write_visclaw_gauges(folder: Path) -> None:
    """Update those files. A row holds the grid's level, the time, and each layer's h, hu, hv."""
    run = StoredRun(folder)
    log, points = run.log(GAUGES), _places(run).tolist()
    if not len(log.times):
        return
    q = log.read().reshape(len(log.times), len(run.layers), 3, -1)
    q[:, :, 1:] *= q[:, :, :1]
    contents: list[Content] = []
    for n, point in enumerate(points):
        rows = np.column_stack([np.ones(len(q)), log.times, q[..., n].reshape(len(q), -1)])
        contents += [rows.astype("<f8").tobytes(), _header(n, point, 3 * len(run.layers))]
    lines = [f"{n} {x!r} {y!r} 0.0 1e99\n" for n, (x, y) in enumerate(points)]
    contents.append(f"{len(points)} =: ngauges\n{''.join(lines)}".encode())
    publish(folder, dict(zip(gauge_file_names(len(points)), contents, strict=True)))


def _header(number: int, point: Sequence[float], fields: int) -> bytes:
    return (
        f"# gauge_id= {number} location=( {point[0]!r} {point[1]!r} ) num_var= {fields}\n"
        "# Stationary gauge\n"
        f"# level, time, q[{' '.join(map(str, range(1, fields + 1)))}], aux[]\n"
        "# file format binary64, time series in .bin file\n"
    ).encode()
