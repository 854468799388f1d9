"""A film's wild values set no colour scale, and no scale of arrows."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import gyre_claw as gc
from gyre_claw.model.initial import initial_state
from gyre_claw.plotting import style
from gyre_claw.plotting.panels import arrow_speed, choose_panels, rendered
from gyre_claw.plotting.summaries import frames_figure
from gyre_claw.running.recording import memory_run

FIELDS = ["speed", "v", "vorticity", "potential_vorticity", "dye"]


def beach(wildness, thin=None):
    """Two frames. From the west: six columns of sea, two of a 2 m film, and four that are dry."""
    layer = gc.Layer(500, 0.03, outcrops=True, thin=thin)
    model = gc.Model(gc.Basin(1.2e5, 1.2e5), layer, gc.BetaPlane(1e-4), tracers=[gc.Tracer("dye")])
    experiment = gc.Experiment(model=model, scheme="low-dissipation", dx=1e4, dt=1.0, until=1.0)
    h, frames = np.tile(np.repeat([500.0, 2.0, 0.0], [6, 2, 4]), (12, 1)), []
    for t in (0.0, 1.0):
        field = (1 + t) * np.where(h > 100, experiment.grid.x / 1.1e6, wildness)
        state = np.array([h, 0 * h, h * field, h * field])
        frames.append((t, initial_state(model, experiment.grid, state)))
    return memory_run(experiment, frames)


def scales(run):
    return [panel.limits for panel in choose_panels(run, [0, 1], FIELDS)]


def test_the_scales_of_frames_are_the_seas_own():
    calm, wild = beach(0.0), beach(40.0)
    assert scales(wild) == scales(calm) and scales(wild)[0] == pytest.approx((0, 0.1))
    assert arrow_speed(wild, [0, 1], 0) == 0.1
    assert scales(beach(40.0, thin=1.0))[0] == (0, 80)


def test_the_scales_of_means_and_variances_are_the_seas_own():
    calm, wild = (
        [ax.images[0].get_clim() for ax in frames_figure(beach(wildness), 0, 1).axes if ax.images]
        for wildness in (0.0, 40.0)
    )
    # The stream function sums the transport across the basin, to which a film truly adds.
    assert wild[::4] + wild[2::4] + wild[3::4] == calm[::4] + calm[2::4] + calm[3::4] != []


def test_films_and_dry_cells_are_painted_over():
    run = beach(40.0)
    with style.paper_style():
        ((picture,),) = rendered(run, choose_panels(run, [1], ["speed"]), [1], arrows=False)
    thin, dry = (
        (picture == np.round(255 * np.array(to_rgb(colour)))).all(axis=-1).sum()
        for colour in (style.THIN, style.DRY)
    )
    assert thin / dry == pytest.approx(2 / 4, rel=0.05)
