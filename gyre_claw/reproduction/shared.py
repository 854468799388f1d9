"""What the studies share: the sizes and the results of their runs, and the report's page."""

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import __version__
from ..cases import double_gyre, manufactured
from ..errors import FlowError, InputError
from ..grid import Array, Grid
from ..model.experiment import Experiment
from ..model.schemes import Classic
from ..output.durable import publish
from ..output.stored import StoredRun
from ..plotting import style
from ..running.batch import Outcome
from ..units import KM, MINUTE

_LONG_STEP = 18 * MINUTE  # At 10 km: three times the paper's.
_TITLE = "Kuang and Lee's double gyre, reproduced"
_HEAD = f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="generator" content="gyre_claw">
<meta name="viewport" content="width=device-width"><title>{_TITLE}</title>
<style>
body {{ font: 16px/1.5 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em }}
h2 {{ margin-top: 2em; border-bottom: 1px solid #ccc }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1em 0 }}
th, td {{ padding: .2em .7em; text-align: right; border-bottom: 1px solid #ddd }}
th:first-child, td:first-child {{ text-align: left }}
figure {{ margin: 1em 0 }} figcaption {{ color: #555 }} img {{ max-width: 100% }}
</style>
"""


@dataclass(frozen=True)
class Scale:
    note: str
    cells: tuple[int, ...]  # Of the manufactured flow.
    spacings: tuple[int, int, int]  # Of the gyre, in km, coarsest first.
    limiter_spacing: int
    low_viscosities: tuple[tuple[int, int], ...]  # As (km, viscosity).
    mpdata_spacing: float
    mpdata_step: float

    @property
    def finest(self) -> int:
        return self.spacings[2]

    def gyre(self, km: int) -> dict[str, Experiment]:
        """The paper's run at this spacing, by its name."""
        return {gyre_name(km): double_gyre.experiment(dx=km * KM)}


def gyre_name(km: int) -> str:
    return f"gyre-{km}km"


def variant(km: int, scheme: Classic, **changes: Any) -> Experiment:
    """A run that the paper does not show. It takes a longer step, to save time."""
    run = replace(double_gyre.BASE, dx=km * KM, scheme=scheme, **changes)
    return double_gyre.with_paper_step(run, _LONG_STEP)


FULL = Scale(
    "On the paper's grids.",
    cells=(10, 20, 40, 80, 160, 250),
    spacings=(40, 20, 10),
    limiter_spacing=20,
    low_viscosities=((40, 100), (40, 0), (20, 100), (20, 0), (10, 0)),
    mpdata_spacing=2.5,
    mpdata_step=4.5 * MINUTE,
)
QUICK = Scale(
    "A quick report. The gyre's grids are coarser than the paper's, so its values will differ.",
    cells=(10, 20, 40, 80),
    spacings=(125, 100, 40),
    limiter_spacing=100,
    low_viscosities=((100, 100), (100, 0), (40, 0)),
    mpdata_spacing=20,
    mpdata_step=24 * MINUTE,
)


@dataclass(frozen=True)
class Results:
    """The runs, by name."""

    outcomes: Mapping[str, Outcome]

    def __getitem__(self, name: str) -> StoredRun:
        if failure := self.outcomes[name].failure:
            raise FlowError(f"the run {name} failed: {failure}")
        return StoredRun(self.outcomes[name].folder)

    def step(self, name: str) -> float:
        """The time step of a run, even if it failed."""
        return float(StoredRun(self.outcomes[name].folder).description["dt"])


def manufactured_errors(
    results: Results, prefix: str, cells: Sequence[int], field: str = "h"
) -> list[float]:
    return [manufactured.errors(results[f"{prefix}-{n}"].last_state(), 1.0)[field] for n in cells]


def order_rows(label: str, cells: Sequence[int], values: Sequence[float]) -> list[list[str]]:
    """The values, and under them the order between each grid and the one before."""
    steps = pairwise(zip(cells, values, strict=False))
    orders = [math.log(coarse / fine) / math.log(m / n) for (n, coarse), (m, fine) in steps]
    return [[label, *(f"{v:.3e}" for v in values)], ["order", "", *(f"{p:.2f}" for p in orders)]]


def field_rows(results: Results, prefix: str, cells: Sequence[int]) -> list[list[str]]:
    return [
        row
        for f in "hu"
        for row in order_rows(f, cells, manufactured_errors(results, prefix, cells, f))
    ]


class Page:
    """One HTML file, with its figures in it and as PNGs beside it."""

    def __init__(self, folder: Path, note: str) -> None:
        self._path = folder / "index.html"
        if self._path.exists() and b'content="gyre_claw"' not in self._path.read_bytes():
            raise InputError(f"{self._path} is not a gyre_claw report: choose another --outdir")
        self._parts = [_HEAD, f"<h1>{_TITLE}</h1>"]
        self._figures: dict[str, bytes] = {}
        self.text(f"Computed by gyre_claw {__version__}. {note}")

    def heading(self, title: str) -> None:
        self._parts.append(f"<h2>{escape(title)}</h2>")

    def text(self, paragraph: str) -> None:
        self._parts.append(f"<p>{escape(paragraph)}</p>")

    def table(self, header: Iterable[object], *rows: Iterable[object]) -> None:
        def line(tag: str, cells: Iterable[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(str(c))}</{tag}>" for c in cells) + "</tr>"

        self._parts += ["<table>", line("th", header), *(line("td", r) for r in rows), "</table>"]

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=style.DPI)
        self._figures[f"{name}.png"] = picture.getvalue()
        source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def save(self) -> Path:
        figures = self._path.parent / "report_figures"
        figures.mkdir(exist_ok=True)
        publish(figures, self._figures)
        text = "\n".join([*self._parts, "</html>\n"])
        publish(self._path.parent, {self._path.name: text.encode()})
        return self._path


def map_row(
    maps: Mapping[str, tuple[Grid, Array]],
    label: str,
    lines: int = 0,
    span: tuple[float, float] | None = None,
) -> Figure:
    """`maps` is by title. Without a `span`, the colours are symmetric about zero."""
    grids, fields = zip(*maps.values(), strict=True)
    limits = span or style.symmetric_limits(*fields)
    cmap = style.SEQUENTIAL if span else style.DIVERGING
    figure, axes = style.map_figure(grids[0], columns=len(maps), size=3.4 if len(maps) < 5 else 2.6)
    levels = np.linspace(*limits, 2 * lines + 1)[1::2]
    for ax, (title, (grid, values)) in zip(axes.flat, maps.items(), strict=True):
        image = style.draw_map(
            ax, grid, values, limits=limits, cmap=cmap, contours=levels, title=title
        )
    style.add_colour_bar(figure, image, axes, label)
    return figure
