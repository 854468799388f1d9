"""Several maps side by side, on one colour scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..physics.grid import Array, Grid
from ..plotting import style


def map_row(
    maps: Mapping[str, tuple[Grid, Array]], label: str, lines: int = 0, **look: Any
) -> Figure:
    """`maps` is by title. `look` goes to `style.draw_map`."""
    grids, fields = zip(*maps.values(), strict=True)
    low, high = look.setdefault("limits", style.symmetric_limits(*fields))
    figure, axes = style.map_figure(grids[0], columns=len(maps), size=3.4 if len(maps) < 5 else 2.6)
    levels = np.linspace(low, high, 2 * lines + 1)[1::2]
    for ax, (title, (grid, values)) in zip(axes.flat, maps.items(), strict=True):
        image = style.draw_map(ax, grid, values, contours=levels, title=title, **look)
    style.add_colour_bar(figure, image, axes, label)
    return figure
