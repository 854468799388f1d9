"""Random oceans whose layers outcrop under a strong wind, each fixed by its seed."""

import numpy as np
from scipy.ndimage import gaussian_filter

import gyre_claw as gc


def forced_ocean(seed):
    """A stepper that chooses its own step."""
    random = np.random.default_rng([seed, 3])
    shape, (dx, dy) = (
        random.integers(12, 26, 2),
        random.uniform(15e3, 70e3) * random.uniform(1, 1.3, 2),
    )
    count, kind = random.integers(1, 5), random.choice(["abyss", "floor", "floor", "floor"])
    depths = np.exp(random.uniform(np.log(50), np.log(700), count))
    gravities, bottom = random.uniform(0.003, 0.03, count), None
    if kind == "abyss":
        layers = gc.Layers(depths, gravities, outcrops=True)
    else:
        depths[-1] = random.uniform(500, 4500)
        layers = gc.Layers(depths, gravities[1:], 9.81, outcrops=True)
        relief = gaussian_filter(random.normal(size=shape), random.choice([0, 1, 3]))
        bottom = random.uniform(0.6, 1.1) * depths.sum() * (relief - relief.min()) / np.ptp(relief)
    coast = gaussian_filter(random.normal(size=shape), 1.5)
    mask = coast > np.quantile(coast, 0.2) if random.random() < 0.5 else None
    slip, is_channel = str(random.choice(["no", "free"])), bool(random.random() < 0.2)
    model = gc.Model(
        gc.Basin(shape[1] * dx, shape[0] * dy, is_channel, slip=slip, mask=mask, bottom=bottom),
        layers,
        gc.BetaPlane(random.choice([-1, 1]) * random.uniform(3e-5, 1.2e-4), 2e-11),
        gc.DoubleGyreWind(
            random.uniform(0.05, 0.3), over=str(random.choice(["local-depth", "mean-depth"]))
        ),
        viscosity=random.choice([0, 1, 1, 1]) * random.uniform(0.002, 0.03) * dx,
        drag=gc.Drag(
            0, random.choice([0, 2.5e-3]), bottom=random.choice([0, 3e-4]) * (kind == "floor")
        ),
    )
    return gc.Stepper(model, "low-dissipation", dx=dx, dy=dy, threads=1)
