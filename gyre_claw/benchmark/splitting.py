"""Oceans with a free surface, timed with the surface wave split off and without."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..cases import double_gyre, mom6_gyre
from ..model.basin import Basin
from ..model.layers import Layer, Layers
from ..model.physics import BetaPlane, Model
from ..model.schemes import LowDissipation
from ..model.winds import SingleGyreWind
from ..stepper import Stepper
from ..units import DAY, HOUR, KM
from .probes import _in_new_process, _output, _seconds, _status, mpirun, run_gyre

_SPLIT_DAYS = 10  # For each day without the split, which is so much slower.


class Ocean(NamedTuple):
    model: Model
    spacings: dict[str, Any]
    days: int  # For about half a second without the split.


def _over_a_slope() -> Model:
    basin = Basin(1000 * KM, 2000 * KM, bottom=lambda x, y: 2500 * np.exp(-x / (150 * KM)))
    return double_gyre.model(basin=basin, layer=Layers([500, 3500], [0.02], 9.81))


def _with_ridge_and_island() -> Model:
    y, x = np.mgrid[:80, :40]
    basin = Basin(
        1000 * KM,
        2000 * KM,
        mask=np.hypot(x - 28, y - 50) > 4,
        bottom=lambda x, y: 1500 * np.exp(-(((x - 400 * KM) / (100 * KM)) ** 2)),
    )
    layers = Layers([300, 700, 3000], [0.02, 0.01], 9.81)
    return double_gyre.model(basin=basin, layer=layers, viscosity=1000.0)


def mitgcm_gyre() -> Model:
    """MITgcm's tutorial of a barotropic gyre."""
    basin, plane = Basin(1200 * KM, 1200 * KM), BetaPlane(1e-4, 1e-11)
    return Model(basin, Layer(5000.0, 9.81), plane, SingleGyreWind(0.1), viscosity=400.0)


OCEANS: dict[str, Callable[[], Ocean]] = {
    "slope": lambda: Ocean(_over_a_slope(), {"dx": 10 * KM}, 1),
    "island": lambda: Ocean(_with_ridge_and_island(), {"dx": 25 * KM}, 2),
    "mom6": lambda: Ocean(mom6_gyre.model(), mom6_gyre.spacings(1 / 4), 4),
    "mitgcm": lambda: Ocean(mitgcm_gyre(), {"dx": 20 * KM}, 10),
}


@cache
def _stepper(ocean: str, split: bool | None) -> Stepper:
    model, spacings, _ = OCEANS[ocean]()
    return Stepper(model, LowDissipation(split), threads=1, **spacings)


@dataclass(frozen=True)
class ModelDay:
    """CPU seconds for a day of one of the OCEANS, with the step that is chosen for it."""

    ocean: str
    split: bool | None

    def __call__(self, length: float) -> float:
        stepper, days = _stepper(self.ocean, self.split), OCEANS[self.ocean]().days
        days = max(1, round(length * days * (1 if self.split is False else _SPLIT_DAYS)))
        return _seconds(lambda: stepper.advance(stepper.initial_state(), 0.0, days * DAY)) / days


@dataclass(frozen=True)
class Shared:
    """Seconds by the clock for a model day over the slope at 400 x 800 cells."""

    threads: int = 1
    ranks: int | None = None

    def __call__(self, length: float) -> float:
        launch = (str(mpirun()), "-n", str(self.ranks)) if self.ranks else ()
        words = str(length), str(self.threads), "mpi" * bool(self.ranks)
        return float(_output(*launch, *_in_new_process(_print_shared_time), *words))


def _print_shared_time(length: str, threads: str, mpi: str, folder: str) -> None:
    """The difference of two runs leaves out their set-up and their frames."""

    def seconds(hours: int) -> float:
        settings = {
            "dx": 2.5 * KM,
            "threads": int(threads),
            "mpi": bool(mpi),
            "until": hours * HOUR,
        }
        started = time.perf_counter()
        run_gyre(
            _over_a_slope(), LowDissipation(), outdir=None, series_every=hours * HOUR, **settings
        )
        return time.perf_counter() - started

    hours = max(1, round(8 * float(length)))
    _, short, long = seconds(1), seconds(1), seconds(1 + hours)
    if not mpi or _is_root():
        print((long - short) * 24 / hours)


def _is_root() -> bool:
    from ..solvers.mpi import mpi_ranks

    return mpi_ranks().is_root


@dataclass(frozen=True)
class PeakBytes:
    """For each cell, over the slope at 1000 x 2000 cells, in a new process."""

    split: bool

    def __call__(self, length: float) -> float:
        return float(_output(*_in_new_process(_print_peak), "split" * self.split))


def _print_peak(split: str, folder: str) -> None:
    model = replace(_over_a_slope(), viscosity=30.0)
    run_gyre(model, LowDissipation(bool(split)), dx=KM, dt=2.0, until=2.0, threads=1)
    print(_status("VmHWM") / 2e6)


@dataclass(frozen=True)
class GradientDay:
    """CPU seconds for the gradient of a model day over the slope, at 50 x 100 cells."""

    split: bool | None

    def __call__(self, length: float) -> float:
        return _gradient_times()[self.split is False]


@cache
def _gradient_times() -> list[float]:
    return list(map(float, _output(*_in_new_process(_print_gradient_times)).split()))


def _print_gradient_times(folder: str) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # As in `gradients.py`.
    jobs = [gradient_job(_over_a_slope(), split) for split in (None, False)]
    _, *later = ([_seconds(job) for job in jobs] for _ in range(3))
    print(*map(min, zip(*later, strict=True)))


def gradient_job(model: Model, split: bool | None) -> Callable[[], Any]:
    import jax

    from .. import autodiff

    stepper = autodiff.Stepper(model, LowDissipation(split), dx=20 * KM)
    gradient = jax.jit(jax.grad(lambda state: (stepper.advance(state, 0.0, DAY) ** 2).sum()))

    def job() -> Any:
        with jax.enable_x64(True):
            return gradient(stepper.initial_state()).block_until_ready()

    return job
