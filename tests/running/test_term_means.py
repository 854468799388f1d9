"""Running means of the terms of the equations."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, results, stored
from layered import shoal

import gyre_claw as gc

LD, BUDGET = gc.LowDissipation(), {"average_every": "4 d", "average_terms": True}
RIDGE = gc.Model(
    gc.Basin(8e5, 4e5, periodic_x=True, bottom=lambda x, y: 300 * np.sin(x * np.pi / 8e5) ** 4),
    gc.Layers([500, 1500], [0.02], 9.81),
    gc.BetaPlane(1e-4),
    gc.SingleGyreWind(0.1),
    viscosity=2000,
)


def means_of(model, dx=DX, scheme=LD, **settings):
    times = {"until": "8 d", "every": "4 d"} | BUDGET | settings
    gc.controller(model, scheme, dx=dx, outdir="out", overwrite=True, quiet=True, **times).run()
    return gc.open_means("out")


@pytest.mark.parametrize("model", [gyre(drag=gc.Drag(1e-6)), shoal()], ids=["plain", "outcrops"])
def test_in_one_step_each_is_the_term_of_its_last_stage(model):
    """So the term that is found as what the others leave has no error hidden in it."""
    stepper, dt = gc.Stepper(model, gc.LowDissipation(split=False), dx=DX), 20.0
    start = stepper.advance(stepper.initial_state(), 0, "2 d")
    times = {"dt": dt, "until": dt, "every": dt, "average_every": dt}
    means = means_of(model, scheme=stepper.scheme, initial=start, **times).isel(time=0)
    middle = (start + gc.state_of("out")) / 2
    for name, term in stepper.terms(middle, dt / 2).items():
        found, wanted = means[f"dhu_dt_{name}"].values, term[1::3].squeeze()
        deep = (middle[::3] > 20).squeeze()
        np.testing.assert_allclose(
            found[deep], wanted[deep], 0, 2e-3 * abs(wanted).max() + 1e-12, err_msg=name
        )


@pytest.mark.slow
def test_they_add_up_with_the_split_and_a_closure_and_are_exported(cli):
    means = means_of(replace(RIDGE, closures=[gc.GentMcWilliams(500)]), 5e4)
    for name in ("h", "hu", "hv"):
        change = np.diff(gc.open_run("out")[name], axis=0) / (4 * gc.DAY)
        total = sum(means[each] for each in means if each.startswith(f"d{name}_dt_"))
        np.testing.assert_allclose(total, change, 0, 1e-10 * abs(change).max())
    # The short steps and the closure only move water, and the rest is nearly all the flow's.
    for name in ("short_steps", "gent_mcwilliams", "damping"):
        term = means[f"dh_dt_{name}"]
        assert abs(term.sum(("x", "y"))).max() < 1e-8 * abs(term).sum()
    assert abs(means.dhu_dt_damping).max() < 0.05 * abs(means.dhu_dt_pressure).max()
    # Round the channel, the pressure's force is the difference between the two form stresses.
    stress, force = means.form_stress_x.mean("x"), means.dhu_dt_pressure.mean("x")
    assert abs(force[:, 0] - stress[:, 0]).max() < 0.02 * abs(stress[:, 0]).max()
    assert abs(force.sum("layer") - stress[:, 1]).max() < 0.02 * abs(stress[:, 1]).max()
    cli("export out out.nc")
    exported = xr.open_dataset("out.nc")
    assert np.array_equal(exported.mean_dhu_dt_pressure, means.dhu_dt_pressure)
    assert np.array_equal(exported.mean_transport_y, means.transport_y)


def test_they_leave_the_flow_alone_and_resume_with_the_same_bits(cli):
    settings = {"every": "3 d", "dt": 3600, "series_every": "1 d"}
    stored("whole", gyre(), LD, **settings, **BUDGET)
    stored("parts", gyre(), LD, until="125 h", threads=2, **settings, **BUDGET)
    cli("run --resume --outdir parts --until 10d")
    logs = [name for name in results("whole") if name.startswith(("mean", "transports"))]
    assert len(logs) == 10 and all(results("parts")[n] == results("whole")[n] for n in logs)
    stored("plain", gyre(), LD, **settings)
    assert gc.open_run("plain").h.equals(gc.open_run("whole").h)


def test_they_need_windows_and_the_scheme_that_has_terms(cli):
    line = f"run double-gyre --dx {DX} --average-terms"
    assert "average_every" in cli(f"{line} --scheme low-dissipation", status=2)
    assert "low-dissipation" in cli(f"{line} --average-every 1y", status=2)
    claw = gc.controller(gyre(), dx=DX, until="4 d", **BUDGET)
    claw.solver.before_step = lambda solver, state: None
    with pytest.raises(gc.InputError, match="hook"):
        claw.run()
