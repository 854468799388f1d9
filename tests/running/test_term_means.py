"""Running means of the terms of the equations."""

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, results, stored
from layered import over, run

import gyre_claw as gc

LD, BUDGET = gc.LowDissipation(), {"average_every": "4 d", "average_terms": True}


@pytest.mark.slow
def test_the_terms_add_up_to_the_change_of_the_state_and_are_exported(cli):
    def gap(folder, dt, name="hu"):
        run(folder, over(300), until="8 d", every="4 d", dt=dt, series_every=dt, **BUDGET)
        means, change = gc.open_means(folder), np.diff(gc.open_run(folder)[name], axis=0)
        total = sum(means[each] for each in means if each.startswith(f"d{name}_dt_"))
        return float(abs(total * 4 * gc.DAY - change).max() / abs(change).max())

    assert gap("out", 900) < 0.6 * gap("longer_steps", 1800) < 0.05
    means = gc.open_means("out")
    cli("export out out.nc")
    exported = xr.open_dataset("out.nc").mean_dhu_dt_pressure
    assert np.array_equal(exported, means.dhu_dt_pressure) and exported.units == "m2 s-2"


def test_they_leave_the_flow_alone_and_resume_with_the_same_bits(cli):
    settings = {"every": "3 d", "dt": 3600, "series_every": "1 d"}
    stored("whole", gyre(), LD, **settings, **BUDGET)
    stored("parts", gyre(), LD, until="125 h", **settings, **BUDGET)
    cli("run --resume --outdir parts --until 10d")
    logs = [name for name in results("whole") if name.startswith("mean")]
    assert len(logs) == 9 and all(results("parts")[n] == results("whole")[n] for n in logs)
    stored("plain", gyre(), LD, **settings)
    assert gc.open_run("plain").h.equals(gc.open_run("whole").h)


def test_they_need_windows_and_the_scheme_that_has_terms(cli):
    line = f"run double-gyre --dx {DX} --average-terms"
    assert "average_every" in cli(f"{line} --scheme low-dissipation", status=2)
    assert "low-dissipation" in cli(f"{line} --average-every 1y", status=2)
