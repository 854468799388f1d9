"""Small models with layers and a bottom. Each combination of those costs a compilation."""

from dataclasses import replace

import numpy as np
from helpers import gyre, island, stored

import gyre_claw as gc

ABYSS = gc.Layers([300, 700], [0.02, 0.01])
FLOOR = gc.Layers([300, 700], [0.02], surface_gravity=0.1)


def hump(x, y):
    return np.exp(-((x - 3e5) ** 2 + (y - 14e5) ** 2) / 2.5e5**2)


def over(height, layer=FLOOR, **physics):
    """The paper's gyre, with an island and a seamount of this height."""
    model = gyre(layer=layer, **physics)
    basin = replace(model.basin, mask=island(), bottom=lambda x, y: height * hump(x, y))
    return replace(model, basin=basin)


def shoal(**physics):
    """The seamount rises through the lower layer."""
    return over(900, replace(FLOOR, outcrops=True), **physics)


def run(folder, model, **settings):
    return stored(folder, model, "low-dissipation", **settings)
