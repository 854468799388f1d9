"""The lab's present settings, as one TOML file for `gyre-claw run`."""

import bisect
import io
import math
import re

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..config.writing import WRITTEN_BY, experiment_files
from ..errors import InputError
from ..model.experiment import Experiment
from ..model.initial import initial_state
from ..units import DAY, HOUR, YEAR
from .simulation import Moment, Simulation

FILE_NAME = "lab.toml"
_HEADER = f"""\
{WRITTEN_BY} {__version__}. Numbers are in SI units, and arrays begin in the south-west.
# Run the lab's settings from rest with: gyre-claw run {FILE_NAME} --outdir FOLDER

"""
# A run's own step leaves room for the waves to speed up by more than this.
_USUAL_SPEEDING_UP = 1.5


def settings_file(simulation: Simulation) -> str:
    """A run from rest, to the end of the year that the lab has reached, or of a file's records."""
    model, grid, now = simulation.model, simulation.grid, simulation.now

    def is_past_the_records(t: int) -> bool:
        try:
            model.check_span(grid, 0.0, t)
        except InputError:
            return True
        return False

    hours = range(0, int(max(1, math.ceil(now.t / YEAR)) * YEAR) + 1, int(HOUR))
    until = hours[bisect.bisect(hours, False, key=is_past_the_records) - 1]
    moments = now, Moment(model, initial_state(model, grid))
    step, at_rest = (simulation.safe_step(each, math.gcd(until, int(DAY))) for each in moments)
    experiment = Experiment(
        model=model,
        scheme=simulation.scheme,
        dx=grid.dx,
        dy=None if grid.dy == grid.dx else grid.dy,
        dt=step if _USUAL_SPEEDING_UP * step < at_rest else None,
        until=until,
        every=73 * DAY,
    )
    files = experiment_files(experiment)
    _, text = files.pop("run.toml").decode().split("\n\n", 1)
    if nameless := re.search(r'"[^"\n]*?([^"/\\\n]*<\w+>[^"\n]*)"', text):
        raise InputError(
            f"A TOML file cannot name this model's {nameless[1]}. It can name only what is defined "
            "at the top level of a Python file, with def or class."
        )
    for name, array in files.items():  # A browser saves one file, so the arrays go inside it.
        text = text.replace(f'"{name}"', _inline(np.load(io.BytesIO(array), allow_pickle=False)))
    return _HEADER + text


def _inline(values: NDArray[np.generic]) -> str:
    """A line for each row. A gap can only be on land, where no value is used."""
    if values.ndim > 1:
        return "[\n" + "".join(f"{_inline(row)},\n" for row in values) + "]"
    numbers = values.astype(int) if values.dtype == bool else np.nan_to_num(values)
    return repr(numbers.tolist()).replace(" ", "")
