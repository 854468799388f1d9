"""The report: one HTML file, with its figures in it and as PNGs beside it."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .. import __version__
from ..errors import InputError
from ..grid import Array, Grid
from ..output.durable import publish
from ..plotting import style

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


class Page:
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
        publish(
            self._path.parent, {self._path.name: "\n".join([*self._parts, "</html>\n"]).encode()}
        )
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
