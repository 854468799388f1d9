"""The pollutant: where it goes, and what each form of its equation keeps."""

from dataclasses import replace

from ..cases import pollutant
from ..model.experiment import Experiment
from ..model.physics import Tracer
from ..model.schemes import Classic, Scheme
from ..output.datasets import open_run, open_series
from ..units import DAY, KM
from .shared import Page, Results, Scale, gyre_name, map_row

TITLE = "Pollutant"
DAYS = (0, 50, 100, 150, 240, 360)
_FORMS = ("conserved", "colour")
HEADER = ["", "drift of the total", "least C", "greatest C", "change of a uniform C"]


def release(scheme: Scheme, km: int, form: str | None = "conserved") -> Experiment:
    """With a second, uniform tracer as a check; or, for a `form` of None, with neither."""
    model = pollutant.model(form or "conserved")
    tracers = [*model.tracers, Tracer("uniform", 1.0, form=form)] if form else []
    return pollutant.experiment(
        scheme, model=replace(model, tracers=tracers), dx=km * KM, start_from=gyre_name(km)
    )


def _kernels(scale: Scale) -> dict[str, int]:
    """Each kernel's grid: PyClaw's driver is much the slower."""
    return {"fast": scale.finest, "pyclaw": scale.spacings[0]}


def runs(scale: Scale) -> dict[str, Experiment]:
    needed: dict[str, Experiment] = {}
    for kernel, km in _kernels(scale).items():
        needed |= scale.gyre(km)
        for form in (*_FORMS, None):
            needed[f"pollutant-{kernel}-{form or 'none'}"] = release(
                Classic(kernel=kernel), km, form
            )
    return needed


def checks(results: Results, name: str) -> list[str]:
    frames, total = open_run(results[name]), open_series(results[name]).tracer_total
    return [
        f"{total[-1] / total[0] - 1:+.1e}",
        f"{frames.tracer.min():.1e}",
        f"{frames.tracer.max():.4f}",
        f"{abs(frames.uniform - 1).max():.0e}",
    ]


def write(page: Page, results: Results, scale: Scale) -> None:
    page.text(
        "Two discs of concentration C, random between 0 and 1, are released into the gyre of year "
        "20. The conserved form carries hC. The colour form is the paper's, and carries C."
    )
    for form in _FORMS:
        run = results[f"pollutant-fast-{form}"]
        maps = {f"day {d}": (run.grid, open_run(run).tracer.sel(time=d * DAY).values) for d in DAYS}
        figure = map_row(maps, "Concentration", span=(0, 1))
        page.figure(f"pollutant_{form}", figure, f"The {form} form, at {scale.finest} km.")
    rows = []
    for kernel, km in _kernels(scale).items():
        clean = results[f"pollutant-{kernel}-none"].last_state()
        for form in _FORMS:
            name = f"pollutant-{kernel}-{form}"
            change = abs(results[name].last_state()[0] - clean[0]).max() / clean[0].max()
            rows.append([f"{form}, {kernel}, {km} km", *checks(results, name), f"{change:.0e}"])
    page.table([*HEADER, "change of h by the tracer"], *rows)
