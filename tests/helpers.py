"""Small models, and short ways to run them."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.diagnostics.derived import per_depth

ROOT = Path(__file__).parent.parent
DX = 125 * gc.KM  # The paper's basin on 8 x 16 cells.
FAST_SCHEMES = [gc.Classic(), gc.LowDissipation()]
ALL_SCHEMES = [*FAST_SCHEMES, gc.Classic(kernel="pyclaw"), gc.SharpClaw(), gc.MPDATA()]
gyre = double_gyre.model


def scheme_id(value):
    return getattr(value, "label", None)


def tank(width=1.0, length=1.0, *, gravity=1.0, depth=1.0, slip="no", periodic="", **physics):
    """A basin without units, rotation or wind, unless they are given."""
    slip = slip if isinstance(slip, gc.Slip) else gc.Slip.everywhere(slip)
    basin = gc.Basin(
        width, length, "x" in periodic, "y" in periodic, slip, physics.pop("mask", None)
    )
    return gc.Model(basin, gc.Layer(depth, gravity, 1.0), **physics)


def masked(model, mask):
    return replace(model, basin=replace(model.basin, mask=mask))


def with_coasts(model):
    """The same rectangle, whose walls then take the rule of coasts and banks."""
    return masked(model, np.ones((1, 1), bool))


def island(shape=(16, 8)):
    water = np.ones(shape, bool)
    ny, nx = shape
    water[ny // 2 : ny // 2 + 2, nx // 2 : nx // 2 + 2] = water[:2, :2] = False
    return water


def advance(model, scheme, duration, initial=None, **grid):
    """The first and the last state."""
    stepper = gc.Stepper(model, scheme, **grid)
    start = stepper.initial_state(initial)
    return start, stepper.advance(start, 0.0, duration)


def steps_from_the_rate(stepper, q, count, t=0.0):
    """The low-dissipation scheme's three stages, of which only the last is damped."""

    closures = [each.formulas().name for each in stepper.model.closures if each.stress]

    def rate(q, t, damped=False):
        """The closures' stresses are those of the step's first state."""
        terms, by_layer = stepper.terms(q, t), stepper.model.by_layer
        for name in closures:
            terms[name] = held[name].copy()
            by_layer(terms[name])[:] *= per_depth(by_layer(q)[:, :1], by_layer(start)[:, :1])
        return sum(term for name, term in terms.items() if damped or name != "damping")

    def without_round_off(q):
        """It can take a dry cell's h just under zero."""
        h = stepper.model.by_layer(q)[:, 0]
        h[(h < 0) & (h > -1e-15)] = 0.0
        return q

    dt = stepper.dt
    for now in t + dt * np.arange(count):
        start, held = q, closures and stepper.terms(q, now)
        third = without_round_off(q + dt / 3 * rate(q, now))
        half = without_round_off(q + dt / 2 * rate(third, now + dt / 3))
        last = rate(half, now + dt / 2, True) if closures else stepper.rate(half, now + dt / 2)
        q = without_round_off(q + dt * last)
    return q


def noisy_state(shape, seed=0, depth=500.0, speed=0.1, roughness=0.002):
    random = np.random.default_rng(seed)
    h = depth * (1 + roughness * random.uniform(-1, 1, shape))
    return np.array([h, *(h * speed * random.uniform(-1, 1, (2, *shape)))])


def mismatch(first, second):
    """The largest difference between two states, relative to each field's size."""
    return (abs(first - second).max(axis=(1, 2)) / abs(second).max(axis=(1, 2))).max()


def energy(model, state):
    h, hu, hv = state[:3]
    return ((hu**2 + hv**2) / h + model.layer.reduced_gravity * (h - h.mean()) ** 2).sum() / 2


def stored(folder, model=None, scheme="classic", **settings):
    """Run ten days of a coarse gyre into the folder, and return the Controller."""
    settings = {"dx": DX, "until": 10 * gc.DAY, "every": 2 * gc.DAY, "quiet": True} | settings
    claw = gc.controller(model or gyre(), scheme, outdir=folder, **settings)
    claw.run()
    return claw


def other_warnings(printed):
    """Those that are not merely about how coarse the tests' grids are."""
    return [line for line in printed.splitlines() if not re.search("not resolved|removed", line)]


def results(folder):
    """The bytes of every frame and log."""
    names = (*Path(folder).glob("fort.[bqt]*"), *Path(folder).glob("*.f64"))
    return {path.name: path.read_bytes() for path in names}


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
