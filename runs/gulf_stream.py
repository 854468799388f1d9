"""The Gulf Stream, in a five-layer North Atlantic after Hurlburt and Hogan (2000).

It needs the Earth's relief and monthly winds, as NetCDF files. `apt install ferret-datasets` puts
NOAA's ETOPO5 and COADS where the script looks by default.

python runs/gulf_stream.py dx=1deg until=2y
"""

import time
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

import gyre_claw as gc
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style

DATA = "/usr/share/ferret-vis/data"
EDGES, DEPTH = (-98, -14, 9, 51), 6500.0
# Each section is drawn so that the stream crosses it from left to right.
FLORIDA = gc.Section("florida", x=(-78.75, -80.25), y=(27, 27))
OFFSHORE = gc.Section("offshore", x=(-68, -68), y=(33.48, 38.34))


def filled(field: xr.DataArray) -> xr.DataArray:
    """Ships leave gaps near coasts. Each takes the nearest value of its own month."""
    spacings = [1000] * (field.ndim - 2) + [1, 1]
    _, nearest = ndimage.distance_transform_edt(field.isnull(), spacings, return_indices=True)
    return field.copy(data=field.values[tuple(nearest)])


def north_atlantic(dx: float, relief: str, winds: str) -> gc.Model:
    for file in (relief, winds):
        if not Path(file).exists():
            raise gc.InputError(
                f"{file} is missing: install Debian's package ferret-datasets, or give files of "
                "your own as relief=FILE and winds=FILE"
            )
    heights = gc.NetCDFField(relief, sea_level=0, average=True)
    grid = gc.SphericalBasin(*EDGES, bottom=heights).grid(dx)
    (x, y), z = grid.centres(), np.minimum(grid.floor, 0)
    seas, _ = ndimage.label(z < -200)
    water = seas == np.bincount(seas[seas > 0]).argmax()  # Without lakes and the Pacific.
    for _ in range(2):
        z = ndimage.uniform_filter(z, 3)
    south = (z < -4000) & (y < EDGES[2] + 3) & (abs(x + 55) < 5)
    north = (z < -4000) & (y > EDGES[3] - 3) & (abs(x + 45) < 5)
    ships = xr.load_dataset(winds, decode_times=False)
    ships.update({name: filled(field) for name, field in ships.items() if field.ndim > 2})
    gravities = [0.00990, 0.00392, 0.00304, 0.00402]
    return gc.Model(
        gc.SphericalBasin(*EDGES, mask=water, bottom=0.82 * (z + DEPTH)),
        gc.Layers([250, 250, 250, 250, DEPTH - 1000], gravities, 9.81, outcrops=True),
        wind=gc.NetCDFWind(ships),
        drag=gc.Drag(quadratic=2e-3),
        entrainment=gc.Entrainment(thickness=[50, 40, 40, 40], speed=7e-4),
        sources=[  # The overturning, which the walls would otherwise stop.
            gc.Source(gc.SVERDRUP * np.array([5.85, 4.05, 1.8, 0, -13]), south),
            gc.Source(gc.SVERDRUP * np.array([-5.85, -4.383, -2.133, -0.333, 14]), north),
        ],
    )


def setup(
    dx: float = 1 / 3,
    until: float = 10 * gc.YEAR,
    average_every: float = gc.YEAR,
    relief: str = f"{DATA}/etopo5.cdf",
    winds: str = f"{DATA}/coads_climatology.cdf",
    start_from: str | None = None,
    outdir: str = "_output_gulf_stream",
) -> gc.Controller:
    # A start from another grid sets off surface waves, which are not worth following.
    scheme = gc.LowDissipation(split=True) if start_from else None
    times = {"until": until, "average_every": average_every, "start_from": start_from}
    output = {"sections": [FLORIDA, OFFSHORE], "outdir": outdir, "resume": True}
    return gc.controller(north_atlantic(dx, relief, winds), scheme, dx=dx, **times, **output)


def separation(speed: xr.DataArray) -> float:
    """The last latitude, from Florida on, at which the fastest water is within 1° of America."""
    lands, _ = ndimage.label(~speed.water)
    cells = ndimage.distance_transform_edt(lands != lands[-1, 0]) - 0.5
    offshore = speed.copy(data=cells * float(speed.y[1] - speed.y[0]))
    near = {"x": slice(-81, -55), "y": slice(27, None)}
    has_left = offshore.sel(near).isel(x=speed.sel(near).argmax("x")) > 1
    return float(has_left.y[max(int(has_left.argmax("y")) - 1, 0)])


def report(claw: gc.Controller) -> None:
    if years := claw.solver.status["numsteps"] * claw.solver.dt / gc.YEAR:
        print(f"A model year took {time.process_time() / years:.0f} CPU seconds, with the set-up.")
    grid, means = claw.experiment.grid, gc.open_means(claw)
    if not means.time.size:
        raise gc.InputError("there are no means yet: give a later until or a shorter average_every")
    later = means.isel(time=slice(means.time.size // 2, None))  # The first half is spin-up.
    top, surface = later.isel(layer=0), later.surface_height.mean("time")
    surface = surface - surface.where(top.water).mean()
    energy = top.eddy_kinetic_energy.mean("time") + (top.u.var("time") + top.v.var("time")) / 2
    panels = [
        (gc.open_run(claw).speed[-1, 0], "The top layer's speed at the end", "m/s", "magma"),
        (surface, "Mean height of the surface", "m", "RdBu_r"),
        (energy, "The top layer's eddy kinetic energy", "m²/s²", style.SEQUENTIAL),
    ]
    with style.paper_style():
        figure = style.new_figure(10, 8.2)
        axes = figure.subplot_mosaic("aa;bc", height_ratios=(2.15, 1))
        for ax, (field, title, unit, cmap) in zip(axes.values(), panels, strict=True):
            values = np.ma.array(field.values, mask=~grid.water)
            most = style.round_limits(0, np.quantile(abs(values.compressed()), 0.995))[1]
            look = {"limits": (0, most), "cmap": cmap, "water": grid.water, "title": title}
            if field is surface:
                look |= {"limits": (-most, most), "contours": np.arange(-1.95, 2, 0.1)}
            style.add_colour_bar(figure, style.draw_map(ax, grid, values, **look), ax, unit)
            ax.locator_params(nbins=9)
            ax.tick_params(labelbottom=True, labelleft=True)
        style.save(figure, Path(claw.outdir, "gulf_stream.png"))
    for name, line in (("The Florida Current", FLORIDA), ("The stream at 68°W", OFFSHORE)):
        flow = gc.transport_across(later, *zip(line.x, line.y, strict=True)).mean("time")
        whole, upper = (each.sum() / gc.SVERDRUP for each in (flow, flow[:-1]))
        print(f"{name} carries {whole:.1f} Sv, and {upper:.1f} Sv without the deepest layer.")
    speed = np.hypot(top.u.mean("time"), top.v.mean("time")).assign_coords(water=top.water)
    print(f"The mean stream leaves the coast at {separation(speed):.1f}°N.")
    print(f"Wrote {Path(claw.outdir, 'gulf_stream.png')}")


if __name__ == "__main__":
    run_script(setup, report)
