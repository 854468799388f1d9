"""The gauges' log in the files that VisClaw reads, as AMRClaw would have written them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .durable import Content, publish
from .record import GAUGES
from .stored import StoredRun

_LIST = "gauges.data"


def gauge_file_names(count: int) -> list[str]:
    names = [f"gauge{number:05d}.{kind}" for number in range(count) for kind in ("bin", "txt")]
    return [*names, _LIST] if count else []


def write_visclaw_gauges(folder: Path) -> None:
    """Bring them up to date. A row holds the grid's level, the time, and each layer's h, hu, hv."""
    run = StoredRun(folder)
    log, points = run.log(GAUGES), run.description["gauges"]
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
