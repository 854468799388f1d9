"""A Stepper's states as a run, for the readers and the pictures. It needs no Clawpack."""

from collections.abc import Sequence

import numpy as np

from .. import __version__
from ..config.writing import describe, experiment_files
from ..errors import InputError, require_instance
from ..grid import Array
from ..model.experiment import Experiment, read_out_times
from ..output.record import Record
from ..output.stored import MemoryRun
from ..stepper import Stepper


def run_of(stepper: Stepper, states: Sequence[Array], times: Sequence[float]) -> MemoryRun:
    """States as a run in memory, which `open_run`, `time_statistics` and `animate` take.

    Args:
        stepper: The `Stepper` that gave the states.
        states: The frames, each a (component, y, x) array as `advance` returns it. They are copied.
        times: The time of each state, in seconds or as text such as "20 days". They must increase.
    """
    require_instance("stepper", stepper, Stepper)
    try:
        seconds = read_out_times(times)
    except InputError as error:
        raise InputError(str(error).replace("out_times", "times")) from None
    model, grid = stepper.model, stepper.grid
    shape, states = (model.components, *grid.shape), list(states) if np.iterable(states) else []
    if not seconds or [*map(np.shape, states)] != [shape] * len(seconds):
        raise InputError(f"give one or more times, and for each a state of the shape {shape}")
    until = seconds[-1] or 1.0  # An experiment must last for some time.
    experiment = Experiment(
        model=model, scheme=stepper.scheme, dt=stepper.dt, until=until, **grid.steps
    )
    files = experiment_files(experiment)
    record = Record(__version__, grid, [], {}, [], [*files], describe(experiment))
    frames = [(t, np.array(state, float)) for t, state in zip(seconds, states, strict=True)]
    return MemoryRun(record, files, grid.water, frames)
