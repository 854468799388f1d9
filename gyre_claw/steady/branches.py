"""A branch of steady states in one parameter, with its stability and its bifurcations.

The rate is linear in each parameter that a branch can follow.
"""

import json
import math
import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .. import __version__
from ..config.options import RunOptions
from ..config.writing import describe, with_choices_of
from ..errors import (
    FlowError,
    InputError,
    require_choice,
    require_count,
    require_instance,
    require_positive,
)
from ..grid import Array
from ..model.experiment import Experiment
from ..model.physics import Model
from ..model.schemes import LowDissipation
from ..output.folder import claimed
from ..units import YEAR, dimension_of, format_time, plain_word, read_quantity
from . import storage
from .arclength import HOPF, REGULAR, Curve, NoRoot, Point, Station, Stretch
from .equations import Equations, rms
from .spectrum import Spectrum, least_stable
from .stability import joined, period_to_search, point_dataset
from .states import Guess, root_of, thinnest


class Parameter(NamedTuple):
    name: str
    path: tuple[str, ...]  # From the model to the number.
    units: str
    long_name: str

    def read(self, what: str, value: object) -> float:
        return read_quantity(what, value, dimension_of(self.name))

    def set_in(self, model: Model, value: float) -> Model:
        def changed(owner: Any, name: str, *rest: str) -> Any:
            if not (rest or isinstance(getattr(owner, name, None), Real)):
                raise InputError(
                    f"a branch in the {self.long_name} needs a model in which "
                    f"{'.'.join(self.path)} is a number"
                )
            return replace(owner, **{name: changed(getattr(owner, name), *rest) if rest else value})

        result: Model = changed(model, *self.path)
        return result


_PARAMETERS = {
    each.name: each
    for each in (
        Parameter("wind_stress", ("wind", "stress"), "N m-2", "wind stress"),
        Parameter("viscosity", ("viscosity",), "m2 s-1", "viscosity"),
        Parameter("drag", ("drag", "linear"), "s-1", "linear drag"),
        Parameter("asymmetry", ("wind", "asymmetry"), "1", "wind's asymmetry"),
    )
}


def parameter_named(name: object) -> Parameter:
    require_choice("parameter", word := plain_word(name).replace("-", "_"), _PARAMETERS)
    return _PARAMETERS[word]


_MODES = 6
# What a stored branch needs in order to go on. A finished one has none of it.
_WAY_ON = ("tangent", "bend", "next_step")


def follow_branch(
    model: Model,
    parameter: str,
    start: float,
    stop: float,
    *,
    dx: float,
    dy: float | None = None,
    guess: Guess | None = None,
    stability: bool = True,
    shortest_period: float | None = None,
    step: float = 0.2,
    max_points: int | None = None,
    outdir: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """Follow steady states as one parameter changes, and return them as a Dataset.

    The branch goes round folds, and ends when it reaches `stop` or comes back to `start`. Its
    bifurcations are points of the result, with their `kind`.

    Args:
        model: The model, whose own value of the parameter is replaced.
        parameter: "wind_stress" (N/m²), "viscosity" (m²/s), "drag" (the linear one, in 1/s) or the
            wind's "asymmetry" (no units).
        start: The parameter's first value, in those units.
        stop: Its last value, in those units.
        dx: The width of a cell, in m or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        guess: A guess at the first state, as for `steady_state`.
        stability: Whether to find each state's modes. Without them, the only bifurcations that are
            found are folds.
        shortest_period: The shortest period that the search for modes covers, in s, as for `modes`.
        step: The longest step, as a share of the range from `start` to `stop`.
        max_points: No step begins once there are this many points.
        outdir: A folder in which each step is stored. By default nothing is stored.
        resume: Whether to go on with the branch in that folder.
        overwrite: Whether to replace the branch in that folder.
        quiet: Whether to leave out the line that is printed for each point.
    """
    options = RunOptions(outdir=outdir, resume=resume, overwrite=overwrite, quiet=quiet)
    if outdir is None and (resume or overwrite):
        raise InputError("resume and overwrite need an outdir")
    require_instance("model", model, Model)
    require_instance("stability", stability, bool)
    require_positive("step", step)
    if max_points is not None:
        require_count("max_points", max_points)
    if shortest_period is not None and not stability:
        raise InputError("shortest_period is for a branch with stability")
    if options.resume and options.folder and (begun := storage.read_branch(options.folder)):
        run = Experiment(model=model, dx=dx, until=YEAR)
        model = with_choices_of(json.loads(begun.attrs["parameters"]), run).model
    family = _Family(model, parameter_named(parameter), start, stop, dx, dy, stability)
    settings = {"parameter": family.parameter.name, "start": family.start, "stop": family.stop}
    period = period_to_search(family.equations, shortest_period) if stability else None
    settings |= {"step": step, "shortest_period": period or "none"}
    if guess is not None:
        guess = family.equations.vector(guess)
        # Not a checksum: a guess that is computed again may differ by round-off.
        settings["guess"] = np.cos(np.outer([1, 2, 3], np.arange(len(guess)) ** 2)) @ guess

    with claimed(options.folder) if options.folder else nullcontext() as claim:
        branch = _to_resume(options, family, settings)
        say = (lambda line: None) if quiet else lambda line: print(line, flush=True)
        say(_heading(family, period, branch))
        attributes = branch.attrs if branch else settings | family.attributes()
        steps = _Walk(family, period, step).steps(branch, guess)
        while branch is None or "tangent" in branch:
            first = branch.sizes["point"] if branch else 0
            if max_points and first >= max_points:
                say(f"Stopped at {first} points. The branch goes on.")
                break
            new, way_on = next(steps)
            earlier = [branch.drop_vars(_WAY_ON)] if branch else []
            branch = joined([*earlier, *new]).assign(way_on).assign_attrs(attributes)
            points = {n: branch.isel(point=n) for n in range(first, branch.sizes["point"])}
            if claim:
                starts = {n: family.run_from(point) for n, point in points.items()}
                storage.write_branch(claim, branch, starts)
            say("\n".join(_line(n, point) for n, point in points.items()))
    assert branch is not None
    return branch


class _Family:
    """The models along a branch, from p = 0 at its start to p = 1 at its stop."""

    def __init__(
        self,
        model: Model,
        parameter: Parameter,
        start: float,
        stop: float,
        dx: float,
        dy: float | None,
        with_modes: bool,
    ) -> None:
        if model.layer.outcrops:
            raise InputError(
                "a branch cannot be followed with outcrops, since the rate jumps where a cell "
                "dries: call steady_state for each value, with the last state as its guess"
            )
        self.model, self.parameter = model, parameter
        self._run = Experiment(model=model, scheme=LowDissipation(), dx=dx, dy=dy, until=YEAR)
        self.start, self.stop = parameter.read("start", start), parameter.read("stop", stop)
        if self.start == self.stop:
            raise InputError(f"start and stop must differ, but both are {self.start:g}")
        for end in (self.start, self.stop):
            parameter.set_in(model, end)
        # Halfway, no term is switched off, so the most cells are coupled.
        self.equations = Equations(parameter.set_in(model, self.value(0.499)), dx, dy, with_modes)

    def value(self, p: float) -> float:
        return (1 - p) * self.start + p * self.stop

    def at(self, p: float) -> Equations:
        return self.equations.with_model(self.parameter.set_in(self.model, self.value(p)))

    def experiment(self, value: float, state: Array | None = None) -> Experiment:
        return replace(self._run, model=self.parameter.set_in(self.model, value), initial=state)

    def run_from(self, point: xr.Dataset) -> Experiment:
        return self.experiment(float(point[self.parameter.name]), point["state"].values)

    def attributes(self) -> dict[str, object]:
        description = json.dumps(describe(self.experiment(self.start)))
        return {"parameters": description, storage.FORMAT_KEY: storage.FORMAT}

    def dataset(self, station: Station) -> xr.Dataset:
        name, _, units, long_name = self.parameter
        value = (), self.value(station.point.p), {"units": units, "long_name": long_name}
        point = point_dataset(self.at(station.point.p), station).assign({name: value})
        return point.expand_dims("point").set_coords(name)

    def place_of(self, point: xr.Dataset) -> Array:
        p = (float(point[self.parameter.name]) - self.start) / (self.stop - self.start)
        return np.append(self.equations.vector(point["state"].values), p)

    def is_steady(self, place: Array) -> bool:
        return bool(rms(self.at(place[-1]).rate(place[:-1])) < 100 * self.equations.tolerance)

    def steady_near(self, point: xr.Dataset) -> Array:
        """A stored point's place, found again if the numerics have been corrected since."""
        place = self.place_of(point)
        if self.is_steady(place):
            return place
        return np.append(root_of(self.at(place[-1]), place[:-1]), place[-1])


def _to_resume(
    options: RunOptions, family: _Family, settings: dict[str, object]
) -> xr.Dataset | None:
    stored = storage.read_branch(options.folder) if options.folder else None
    if stored is None or options.folder is None or options.overwrite:
        return None
    if not options.resume:
        raise InputError(
            f"{options.folder} already holds a branch. Go on with it by --resume, replace it by "
            "--overwrite (resume=True or overwrite=True in Python), or choose another folder"
        )
    storage.require_same(options.folder, stored, family.experiment(family.start), settings)
    # Another release's numerics may differ, so its last point is found again.
    is_ours = stored.attrs["source"] == f"gyre_claw {__version__}"
    if is_ours and not family.is_steady(family.place_of(stored.isel(point=-1))):
        raise InputError(
            f"the last state in {options.folder} is not steady in this model: one of the model's "
            "functions has changed, or the file is damaged"
        )
    return stored


class _Walk:
    """The steps along a branch."""

    def __init__(self, family: _Family, shortest_period: float | None, longest: float) -> None:
        self._family, self._period, self._longest = family, shortest_period, longest
        self._curve = Curve(family.equations, lambda p: family.at(p).rate)

    def steps(
        self, stored: xr.Dataset | None, guess: Array | None
    ) -> Iterator[tuple[list[xr.Dataset], dict[str, object]]]:
        """Each step's new points, and the way on from the last of them."""
        family = self._family
        if stored is None:
            place = np.append(root_of(family.at(0.0), guess), 0.0)
        else:
            place = family.steady_near(stored.isel(point=0))
        try:
            point, length = self._curve.begin(place[:-1]), self._longest / 2
            if stored is not None:
                place, length = family.steady_near(stored.isel(point=-1)), float(stored.next_step)
                point = Point(place, stored.tangent.values, stored.bend.values)
            last = self._station(point)
            if stored is None:
                yield [family.dataset(last)], _way_on(point, length)
            while True:
                place = last.point.place
                bifurcations, last, length = self._step(last, length)
                new = [family.dataset(each) for each in (*bifurcations, last)]
                yield new, {} if last.point.p in (0, 1) else _way_on(last.point, length)
        except NoRoot:
            raise FlowError(
                f"the branch could not be followed beyond a {family.parameter.long_name} of "
                f"{family.value(place[-1]):.6g}. {thinnest(family.equations, place[:-1])}. It may "
                "end there, or need more friction or a finer grid"
            ) from None

    def _step(self, start: Station, length: float) -> tuple[list[Station], Station, float]:
        while True:
            point, following = self._curve.step(start.point, min(length, self._longest))
            end = self._station(point)
            stretch = Stretch(self._curve, start, end, self._spectrum if self._period else None)
            try:
                return stretch.bifurcations(), end, following
            except NoRoot:  # No curve joins the two ends, so the step has jumped to another branch.
                length = min(length, following) / 2

    def _station(self, point: Point) -> Station:
        return Station(point, self._spectrum(point) if self._period else None)

    def _spectrum(self, point: Point) -> Spectrum:
        assert self._period is not None
        equations = self._family.at(min(max(point.p, 0.0), 1.0))
        return least_stable(equations, point.x, _MODES, 2 * math.pi / self._period)


def _way_on(point: Point, length: float) -> dict[str, object]:
    values = ("unknown", point.tangent), ("unknown", point.bend), length
    return dict(zip(_WAY_ON, values, strict=True))


def _heading(family: _Family, period: float | None, stored: xr.Dataset | None) -> str:
    grid, name = family.equations.grid, family.parameter.name
    lines = [
        f"Steady states of low-dissipation on {grid.nx} x {grid.ny} cells, as {name} goes from "
        f"{family.start:g} to {family.stop:g}."
    ]
    if period:
        lines.append(f"The search for modes covers periods of {_rounded_time(period)} and longer.")
    if stored:
        lines.append(f"Its first {stored.sizes['point']} points are stored.")
    return "\n".join(lines)


def _rounded_time(seconds: float) -> str:
    number, unit = format_time(seconds).split()
    return f"{float(f'{float(number):.3g}'):g} {unit}"


def _line(number: int, point: xr.Dataset) -> str:
    name, kind = point.attrs["parameter"], point["kind"].item()
    line = f"{number:4d}  {name} {float(point[name]):<11.6g}"
    if "growth_rate" in point:
        count, rate, period = int(point.growing_modes), point.growth_rate[0], point.period[0]
        line += (
            f" {f'{count} growing' if count else 'stable':<11} leading mode {rate * YEAR:+.3g} /y"
        )
        line += f", period {_rounded_time(float(period))}" if np.isfinite(period) else ""
    if kind == HOPF:
        return f"{line}  <- Hopf point, period {_rounded_time(float(point.neutral_period))}"
    return line.rstrip() if kind == REGULAR else f"{line}  <- {kind}"
