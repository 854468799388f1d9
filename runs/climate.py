"""What the converged gyre does over 20 years: its mean, its variance and its spectrum.

python runs/climate.py dx=20km
"""

from pathlib import Path

import numpy as np

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.plotting import style


def setup(
    dx: float = 10 * gc.KM,
    until: float = 20 * gc.YEAR,
    every: float = 20 * gc.DAY,
    outdir: str = "_output_climate",
) -> gc.Controller:
    model, scheme = double_gyre.model(), gc.LowDissipation()
    return gc.controller(model, scheme, dx=dx, until=until, every=every, outdir=outdir, resume=True)


def spectrum(values: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the share of the variance in each unit of their logarithm."""
    power = abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values))))[1:] ** 2
    frequency = np.fft.rfftfreq(len(values), spacing)[1:]
    return frequency, frequency * power / (power.sum() * frequency[0])


def report(claw: gc.Controller) -> None:
    start, grid = claw.tfinal / 4, claw.experiment.grid  # The first quarter is spin-up.
    statistics = gc.time_statistics(claw.outdir, start, fields=["height_anomaly"])
    mean, variance = statistics.height_anomaly_mean, statistics.height_anomaly_variance
    series = gc.open_series(claw.outdir)
    years, energy = series.time.values / gc.YEAR, series.kinetic_energy.values / 1e15
    even = np.linspace(start / gc.YEAR, years[-1], 2048)
    frequency, share = spectrum(np.interp(even, years, energy), even[1] - even[0])

    with style.paper_style():
        figure = style.new_figure(10, 4)
        axes = figure.subplot_mosaic("abc;abd", width_ratios=(1, 1, 2.3))
        levels = np.arange(-190, 200, 20)
        image = style.draw_map(axes["a"], grid, mean.values, contours=levels, title="Mean")
        style.add_colour_bar(figure, image, axes["a"], "Height anomaly (m)")
        look = {"limits": style.round_limits(0, variance.max().item()), "cmap": style.SEQUENTIAL}
        image = style.draw_map(axes["b"], grid, variance.values, title="Variance", **look)
        style.add_colour_bar(figure, image, axes["b"], "m²")
        axes["c"].plot(years, energy)
        axes["c"].set(xlabel="Time (years)", ylabel="Kinetic energy (PJ)", xlim=(0, years[-1]))
        axes["d"].semilogx(365 / frequency, share)
        axes["d"].set(xlabel="Period (days)", ylabel="Its variance spectrum", xlim=(10, None))
        style.save(figure, Path(claw.outdir, "climate.png"))
    print(
        f"The mean height anomaly runs from {mean.min():.0f} to {mean.max():.0f} m. "
        f"h varies by {variance.mean() ** 0.5:.0f} m RMS, and by {variance.max() ** 0.5:.0f} m at "
        f"most. The spectrum peaks at {365 / frequency[share.argmax()]:.0f} days. "
        f"Volume changed by {abs(series.volume / series.volume[0] - 1).max():.0e}.\n"
        f"Wrote {Path(claw.outdir, 'climate.png')}"
    )


if __name__ == "__main__":
    run_script(setup, report)
