"""SharpClaw: its order, and its tracer."""

from dataclasses import replace

from ..cases import manufactured
from ..model.experiment import Experiment
from ..model.schemes import SharpClaw
from ..units import DAY
from . import pollutant
from .shared import Page, Results, Scale, field_rows

TITLE = "SharpClaw"
_RELEASE_DAYS = 50


def experiment(cells: int) -> Experiment:
    """Its time error is of third order, so it can take longer steps than Table 1's.

    Args:
        cells: The number of cells along each side.
    """
    return manufactured.experiment(cells, SharpClaw(), dt=1 / (cells * max(15, cells // 5)))


def _cells(scale: Scale) -> tuple[int, ...]:
    return scale.cells[:-1][:4]


def runs(scale: Scale) -> dict[str, Experiment]:
    km = scale.spacings[0]
    release = replace(pollutant.release(SharpClaw(), km), until=_RELEASE_DAYS * DAY)
    return {
        **{f"sharpclaw-{n}": experiment(n) for n in _cells(scale)},
        **scale.gyre(km),
        "pollutant-sharpclaw": release,
    }


def write(page: Page, results: Results, scale: Scale) -> None:
    cells = _cells(scale)
    page.text(
        "PyClaw's fifth-order WENO solver on Table 1's flow: RMS errors at t = 1. The five-point "
        "viscosity, and fluxes taken at the middle of each face, limit it to second order."
    )
    page.table(["N", *cells], *field_rows(results, "sharpclaw", cells))
    label = f"pollutant, {_RELEASE_DAYS} days, {scale.spacings[0]} km"
    page.table(pollutant.HEADER, [label, *pollutant.checks(results, "pollutant-sharpclaw")])
