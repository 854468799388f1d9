"""Refusing a run that cannot fit in memory or on the disk, before any of it is begun."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..machine import available_memory
from ..model.closures import held_steps
from ..model.experiment import Experiment
from ..model.terms import is_field
from ..output.folder import bytes_stored
from ..output.record import FLOATS, GAUGES
from ..units import format_bytes
from .observers import Observer
from .planning import Schedule

_ALWAYS_FITS = 100e6  # Bytes of memory.
_BYTES_A_FLOAT = 200
_TERMS_BYTES = 1000  # For each cell of each layer, at the end of a window.
_MEANS_BYTES = 600
_OPTION_BYTES = 80  # For each cell of each layer, and each option that has arrays of its own.
_COPIES = {FLOATS: 2, GAUGES: 8 / 3}  # Other files hold these logs again.
_BYTES_A_FRAME = 3 * 4096  # Its three small files, each of which takes a block of the disk.


def check_memory(experiment: Experiment, ranks: int) -> None:
    grid, model, layers = experiment.grid, experiment.model, experiment.model.layer.count
    traits, basin = experiment.scheme.traits, model.basin
    options = [basin.mask is not None, basin.bottom is not None, model.layer.outcrops]
    options += [model.tendency is not None, model.relaxation is not None, bool(model.closures)]
    options += [any(is_field(each.value) for each in model.coefficients.values())]
    per_layer = traits.flow_bytes + _OPTION_BYTES * (sum(options) + model.layer.has_free_surface)
    per_cell = (per_layer * layers + traits.tracer_bytes * len(model.tracers)) / ranks
    if ranks > 1:  # The root also holds whole states.
        per_cell += 16 * model.components
    per_cell += _MEANS_BYTES * layers if experiment.average_every else 0
    per_cell += _TERMS_BYTES * layers * experiment.average_terms
    floats = (experiment.floats.count or 0) if experiment.floats else 0
    for_cells, for_floats = per_cell * grid.nx * grid.ny, _BYTES_A_FLOAT * floats
    needed = for_cells + for_floats
    if needed > _ALWAYS_FITS and needed > (limit := available_memory()):
        what = f"a grid of {grid.nx:.10g} x {grid.ny:.10g} cells"
        advice = "use a larger dx (a bare number is in metres)"
        if for_floats > for_cells:
            what, advice = f"a run with {floats:,} floats", "use fewer"
        raise InputError(
            f"{what} needs about {format_bytes(needed)} of memory, but only {format_bytes(limit)} "
            f"is available: {advice}"
        )


def disk_needs(
    experiment: Experiment, schedule: Schedule, observers: Sequence[Observer]
) -> dict[str, float]:
    """The bytes that a whole run stores, for its frames and for each log."""
    cells, frames = experiment.grid.nx * experiment.grid.ny, schedule.frames + 1
    model = experiment.model
    planes = model.components + (model.first_tracer if held_steps(model.tendency) else 0)
    needs = {"frames": frames * (8.0 * planes * cells + _BYTES_A_FRAME)}
    for observer in observers:
        rows = 1 + (schedule.steps - schedule.first) // observer.steps_per_row
        size = 8.0 * (observer.width + 1) * max(rows, frames * observer.logs_frames)
        needs[observer.name] = _COPIES.get(observer.name, 1) * size + frames * 8.0 * observer.memory
    return needs


def check_disk(folder: Path, needs: dict[str, float]) -> None:
    """What the folder's run holds already is either kept or replaced, and so counts as free."""
    existing = next(
        each for each in (folder.absolute(), *folder.absolute().parents) if each.exists()
    )
    total, free = sum(needs.values()), shutil.disk_usage(existing).free
    if total > free and total > (free := free + bytes_stored(folder)):
        largest = max(needs, key=needs.__getitem__)
        raise InputError(
            f"the run would store {format_bytes(total)} in {folder}, mostly for its {largest}, but "
            f"the disk has room for {format_bytes(free)}: store that less often, or shorten the run"
        )
