"""What a run tells the user: its summary, its warnings and its progress."""

import itertools
import os
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from riemann_ext.simd.jit import on_first_compilation

from ..equations.coasts import has_slipping_staircase
from ..equations.time_step import (
    courant_rates,
    expected_flow,
    for_step,
    short_steps_of,
    step_bounds,
)
from ..grid import Array, Grid
from ..machine import is_watched, progress_bar
from ..model.basin import Basin
from ..model.experiment import Experiment
from ..model.files import NetCDFField
from ..model.masks import FileMask
from ..model.physics import BetaPlane, Model
from ..model.records import NetCDFRecords
from ..model.schemes import LowDissipation, Scheme
from ..units import DAY, YEAR, format_bytes, format_length, format_time
from .planning import Schedule

_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed} gone, {remaining} left]"


def _deformation_radius(c: float, model: Model, grid: Grid) -> float:
    """At mid-basin; near the equator the equatorial radius is the smaller."""
    f, beta = abs(model.coriolis.at(grid.y.mean())), abs(model.coriolis.gradient_on(grid))
    return float(min(c / f if f else np.inf, (c / beta) ** 0.5 if beta else np.inf))


def _in_cells(length: float, dx: float) -> str:
    cells = length / dx
    return f"{format_length(length)} = {cells:{'.2g' if cells < 99 else '.0f'}} dx"


def _modes(model: Model, grid: Grid) -> dict[str, str]:
    lines = {}
    for number, c in enumerate(model.layer.mode_speeds):
        radius = _deformation_radius(c, model, grid)
        reach = f", deformation radius {_in_cells(radius, max(grid.middle_dx, grid.dy))}"
        lines[f"mode {number}"] = f"{c:.4g} m/s{reach if radius < np.inf else ''}"
    return lines


def _in_the_west(name: str, model: Model, grid: Grid) -> float:
    """A friction's mean over the westernmost water of each row."""
    rows = np.flatnonzero(grid.water.any(axis=1))
    values = np.broadcast_to(model.coefficient_on(grid, name), grid.shape)
    return float(values[rows, grid.water.argmax(axis=1)[rows]].mean())


def _resolved_scales(model: Model, grid: Grid) -> dict[str, tuple[float, float]]:
    """The lengths that the grid should resolve, each with the spacing that must resolve it."""
    scales, layer, beta = {}, model.layer, abs(model.coriolis.gradient_on(grid))
    if (radius := _deformation_radius(layer.internal_speed, model, grid)) < np.inf:
        scales["deformation radius"] = radius, max(grid.middle_dx, grid.dy)
    if beta and not (model.basin.periodic_x and model.basin.mask is None):
        dragged = layer.depths[-1] / sum(layer.depths)  # The share of the water that feels it.
        widths = {
            "Munk width": (_in_the_west("viscosity", model, grid) / beta) ** (1 / 3),
            "biharmonic Munk width": (model.biharmonic_viscosity / beta) ** (1 / 5),
            "Stommel width": dragged * _in_the_west("drag", model, grid) / beta,
        }
        widest = max(widths, key=widths.__getitem__)  # It sets the western boundary current.
        if widths[widest] or (model.wind is not None and not model.closures):
            scales[widest] = widths[widest], grid.middle_dx
    return scales


def inputs_read(experiment: Experiment) -> list[tuple[str, str]]:
    """What was read from each file, and the share of the basin that is water."""
    model, grid, start = experiment.model, experiment.grid, experiment.initial
    lines = [("wind", note) for note in (model.wind.notes(grid) if model.wind else ())]
    fields = [(f"initial {role}", getattr(start, role, None), role) for role in "huv"]
    for tracer, role in itertools.product(model.tracers, ("initial", "decay", "source", "inflow")):
        fields.append((f"{tracer.name}, {role}", getattr(tracer, role), role))
    fields.append(("bottom", model.basin.bottom, "bottom"))
    fields += [(each.noun, each.value, each.name) for each in model.coefficients.values()]
    for role in ("rate", "h", "u", "v"):
        fields.append((f"relaxation {role}", getattr(model.relaxation, role, None), role))
    for name, given, role in fields:
        for k, field in enumerate(given) if isinstance(given, tuple) else [(None, given)]:
            label = name if k is None else f"{name}, layer {k}"
            if isinstance(field, NetCDFField):
                lines.append((label, field.on(grid, name, role)[1]))
            elif isinstance(field, NetCDFRecords):
                lines.append((label, field.read(grid, role).notes()[0]))
    if model.basin.bottom is not None:
        depths = model.rest_depths(grid).sum(axis=0)[grid.water]
        lines.append(("depth at rest", f"{depths.min():.4g} to {depths.max():.4g} m"))
    if isinstance(model.basin.mask, FileMask):
        lines.append(("mask", model.basin.mask.note_on(grid)))
    if model.basin.mask is not None:
        lines.append(("water", f"{grid.water.mean():.1%} of the cells"))
    return lines


def _doubts(model: Model, scheme: Scheme, grid: Grid) -> Iterator[str]:
    """What is allowed, but is more often a slip."""
    basin = model.basin
    if (
        grid.mask is not None
        and grid.mask.shape != grid.shape
        and not getattr(grid.mask, "edges", 0)
    ):
        (rows, columns), shape = grid.mask.shape, np.log(basin.size["y"] / basin.size["x"])
        if abs(shape) > 0.2 and abs(np.log(columns / rows) - shape) < 0.1:
            yield (
                f"the mask has the shape {grid.mask.shape}, which would suit the basin better if "
                "it were transposed. Its axes must be (y, x), and it is stretched to fit."
            )
    if (cause := _stepped_friction(model, scheme)) and has_slipping_staircase(basin, grid):
        yield (
            f"{cause} treats a slanted coast as a staircase, which holds the flow as no slip "
            "would. For slip there, use low-dissipation with harmonic viscosity alone."
        )
    if isinstance(basin, Basin) and basin.corner is not None:
        f, true = (plane.at(basin.length / 2) for plane in (model.coriolis, BetaPlane.of(basin)))
        if abs(f - true) > 0.25 * abs(true) + 1e-6:
            yield (
                f"f is {f:.3g} /s at mid-basin, but {true:.3g} /s at that latitude. For the true "
                'one, use BetaPlane.of(basin), or coriolis = "basin" in a file.'
            )


def _stepped_friction(model: Model, scheme: Scheme) -> str | None:
    """What does not follow the smooth line of a coast."""
    if not isinstance(scheme, LowDissipation):
        return scheme.name
    if model.biharmonic_viscosity:
        return "biharmonic viscosity"
    return next((f"the stress of {e.formulas().name}" for e in model.closures if e.stress), None)


class Console:
    """Prints a few lines, and a progress bar if there is someone to see it."""

    def __init__(self, quiet: bool, is_root: bool, folder: Path | None) -> None:
        self._quiet, self._is_root, self._folder = quiet or not is_root, is_root, folder
        self._bar: Any = None
        self._began = time.monotonic()

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Explain the wait if kernels must be compiled, and tidy up at the end."""
        note = "Compiling the kernels for this CPU. This takes up to a minute, once."
        try:
            with on_first_compilation(lambda: self.say(note)):
                yield
        finally:
            self.close()

    def say(self, text: str) -> None:
        if not self._quiet:
            _print(text, sys.stdout)

    def warn(self, text: str) -> None:
        """A quiet run may be one of many, so it gives its folder too."""
        where = f"in {self._folder}, " if self._quiet and self._folder else ""
        self.alert(f"Warning: {where}{text}")

    def alert(self, text: str) -> None:
        """What even a quiet run must say."""
        self.close()
        if self._is_root:
            _print(text, sys.stderr)

    def summary(
        self, experiment: Experiment, schedule: Schedule, state: Array, size: float
    ) -> None:
        model, grid, dt = experiment.model, experiment.grid, schedule.dt
        scheme = for_step(model, experiment.scheme, grid, dt)
        is_split, chosen = scheme.traits.is_split, vars(scheme).items()
        settings = ", ".join(f"{name} {value}" for name, value in chosen if name != "split")
        spacing = " x ".join(map(grid.format_span, grid.steps.values()))
        courant = dt * max(courant_rates(model, grid, state, is_split))
        length = schedule.until - schedule.start
        lines = {
            "scheme": f"{scheme.name} ({settings})" if settings else scheme.name,
            "grid": f"{grid.nx} x {grid.ny} cells of {spacing}",
            "time step": f"dt = {format_time(dt)}, CFL {courant:.2f}",
            "duration": f"{format_time(length)}, {schedule.steps - schedule.first:,} steps",
        }
        if is_split:
            count = int(short_steps_of(model, grid, dt)(1.0)[0])
            lines["surface wave"] = f"split off, in {count} short steps to each step"
        elif isinstance(scheme, LowDissipation) and model.layer.has_free_surface:
            lines["surface wave"] = "not split off, so it sets the step"
        scales = _resolved_scales(model, grid)
        lines |= _modes(model, grid) if model.layer.count > 1 else {}
        lines |= {name: _in_cells(*scale) for name, scale in scales.items()}
        if model.layer.count > 1:
            lines.pop("deformation radius", None)  # It is among the modes.
        if self._folder is not None:
            every = format_time(min(schedule.every, schedule.until))
            lines["frames"] = f"{schedule.frames + 1}, " + (
                "as listed" if schedule.out_times else f"every {every}"
            )
            lines["storage"] = f"{format_bytes(size)} in {self._folder}"
        self.say(
            "\n".join(
                f"{name:<21} {value}" for name, value in (*lines.items(), *inputs_read(experiment))
            )
        )

        for doubt in _doubts(model, scheme, grid):
            self.warn(doubt)
        for name, t in (
            ("average_every", experiment.average_every or 0),
            ("the last of out_times", max(schedule.out_times, default=0)),
        ):
            if t > schedule.until and not self._quiet:
                self.warn(f"the run ends before {name}, {format_time(t)}, unless it is extended.")
        for name, (length, dx) in scales.items():
            what = f"the {name} of {format_length(length)}"
            if not length:
                what = "with no viscosity or linear drag, the western boundary current"
            if length < dx:
                self.warn(
                    f"{what} is not resolved by cells of {format_length(dx)}, so the flow will "
                    "depend on the grid."
                )

    def check_step(self, experiment: Experiment, schedule: Schedule, state: Array) -> None:
        """For a step that was given at the start. Later, the flow has used its room to speed up."""
        model, grid, dt = experiment.model, experiment.grid, schedule.dt
        scheme = for_step(model, experiment.scheme, grid, dt)
        outlook = expected_flow(model, grid, schedule.start, schedule.until)
        bounds = step_bounds(model, scheme, grid, state, 0.0, outlook)
        tightest = min(bounds, key=lambda bound: bound.safe)
        if dt > tightest.safe * (1 + 1e-9):
            self.warn(
                f"dt = {format_time(dt)} is above the safe step of {format_time(tightest.safe)}: "
                f"the run may come up against the {tightest.name} limit."
            )

    def progress(self, step: int, schedule: Schedule) -> None:
        if self._quiet or not is_watched():
            return
        unit, name = (YEAR, "year") if schedule.until > 2 * YEAR else (DAY, "day")
        if schedule.until < DAY:
            clock = f"t = {step * schedule.dt:.4g} of {schedule.until:.4g} s"
        else:
            clock = f"{name} {step * schedule.dt / unit:.2f} of {schedule.until / unit:.4g}"
        if self._bar is None:
            settings = {"total": schedule.steps, "initial": step, "smoothing": 0.05}
            self._bar = progress_bar(False, desc=clock, bar_format=_BAR, **settings)
        self._bar.set_description_str(clock, refresh=False)
        self._bar.update(step - self._bar.n)

    def finished(self, schedule: Schedule, doubt: str | None) -> None:
        self.close()
        if self._folder is not None:
            self.say(f"Draw it with: gyre-claw plot {shlex.quote(str(self._folder))}")
        spent = format_time(round(time.monotonic() - self._began, 1))
        but = f", but {doubt}" if doubt else "."
        self.say(f"Reached t = {format_time(schedule.until)} in {spent}{but}")
        if doubt and self._quiet:
            self.warn(doubt)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _print(text: str, stream: TextIO) -> None:
    with suppress(OSError):  # A closed pipe or a full log must not end the run.
        print(os.fsencode(text).decode(errors="backslashreplace"), file=stream, flush=True)
