"""Numerics that were wrong, and that a stored run cannot keep. Each is a row of one table."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..equations.staircases import STEP_REACH, is_staircase
from ..equations.walls import beyond_the_edges
from ..model.experiment import Experiment
from ..model.relaxation import RATES
from ..model.schemes import LowDissipation
from ..model.stochastic import without_noise
from ..model.terms import is_field
from ..model.wind_file import NetCDFWind
from .record import FORMAT
from .releases import Release


class Correction(NamedTuple):
    release: Release  # The first that has it.
    concerns: Callable[[Experiment], bool]
    sentence: str  # What was wrong, and what happens now.
    formats: range = range(1, FORMAT + 1)  # Those in which a run with the fault can be stored.


def _has_wind_file(run: Experiment) -> bool:
    return isinstance(run.model.wind, NetCDFWind)


def _has_misread_axes(run: Experiment) -> bool:
    if not isinstance(wind := without_noise(run.model.wind), NetCDFWind):
        return False
    units = " ".join(wind._axis_units)
    return wind.start is not None or bool(re.search(r"(?i)\by\w* since|deg\w*[ _]?w", units))


def _has_slanted_coast(run: Experiment) -> bool:
    """Whether water near a step of one cell lies beside a coast or a wall that slips."""
    basin, margin = run.model.basin, STEP_REACH + 2
    if basin.mask is None or not isinstance(run.scheme, LowDissipation):
        return False
    water = beyond_the_edges(basin, basin.water(run.grid), margin)
    beside = [np.roll(water, way, axis) for axis in (1, 0) for way in (1, -1)]
    slipping = [~each for each, slip in zip(beside, basin.slip.lengths(), strict=True) if slip]
    slanted = water & is_staircase(water) & np.any(slipping, axis=0)
    return bool(slanted[margin:-margin, margin:-margin].any())


def _has_wind_over_uneven_layer(run: Experiment) -> bool:
    model, grid = run.model, run.grid
    if model.wind is None or model.wind.over != "mean-depth":
        return False
    uneven = np.not_equal(model.rest_depths(grid)[:, grid.water].T, model.layer.depths)
    return bool(np.any(uneven if model.layer.outcrops else uneven[:, 0]))


def _adds_water_to_dry_tracer(run: Experiment) -> bool:
    model, grid = run.model, run.grid
    if not (model.layer.outcrops and model.tracers):
        return False
    layers = [tracer.layer for tracer in model.tracers]
    if model.relaxation is not None and model.relaxation_planes(grid)[layers, RATES].any():
        return True
    if model.tendency is None:
        return False
    still = np.zeros((3, model.layer.count, *grid.shape))
    still[0] = np.reshape(model.layer.depths, (-1, 1, 1))
    try:
        return len(model.call_tendency(grid, 0.0, still)) > 2
    except Exception:  # It has no value in still water, so it may add some.
        return True


CORRECTIONS = (
    Correction(
        (1, 1, 0),
        _has_wind_file,
        "a wind file's upward sign, its months and any coordinates not named for their dimension "
        "were ignored. If yours has those, its wind changes",
        formats=range(1, 2),
    ),
    Correction(
        (1, 2, 0),
        _has_misread_axes,
        "a wind file's leap days could shift a climatology's seasons, its epoch could lose its "
        "hour or zone, its years were of 365 days, and degrees west were taken for east. If yours "
        "has those, its wind changes",
    ),
    Correction(
        (1, 2, 0),  # Runs of format 2 may call themselves 1.1.0.
        _has_slanted_coast,
        "a slanted coast that slips was a staircase, whose steps held the flow. It is now smooth",
        formats=range(1, 3),
    ),
    Correction(
        (1, 2, 0),
        _has_slanted_coast,
        "a slanted coast that slips was not mirror-symmetric. It now is",
        formats=range(3, FORMAT + 1),
    ),
    Correction(
        (1, 2, 0),
        lambda run: run.model.layer.outcrops and run.model.basin.bottom is not None,
        "where a layer grounds, the flux and the pressure at thin faces made energy. They no "
        "longer do",
    ),
    Correction(
        (1, 2, 0),
        _has_wind_over_uneven_layer,
        'a wind over "mean-depth" took no notice of the bottom. It now acts on the thickness at '
        "rest in each cell",
    ),
    Correction(
        (1, 2, 0),
        lambda run: is_field(run.model.viscosity),
        "the least value of a field of viscosity changed the scheme everywhere. The field now "
        "acts locally",
    ),
    Correction(
        (1, 2, 0),
        _adds_water_to_dry_tracer,
        "water that a sponge or a tendency added to a dry cell had no tracer. It now has that of "
        "the water around it",
    ),
)


def corrections_since(release: Release, run: Experiment, format: int = FORMAT) -> list[str]:
    """A line for each correction that changes a run which that release began."""
    return [
        f"the numerics have been corrected: {each.sentence}."
        for each in CORRECTIONS
        if release < each.release and format in each.formats and each.concerns(run)
    ]
