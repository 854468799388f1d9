import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ALL_SCHEMES, DX, gyre, noisy_state, scheme_id, stored

import gyre_claw as gc


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_members_are_advanced_as_if_alone(scheme):
    stepper = gc.Stepper(gyre(), scheme, dx=DX, dt=900)
    members = np.array([noisy_state((16, 8), seed) for seed in range(3)])
    kept = members.copy()
    advanced = stepper.advance(members, 0, gc.DAY)
    assert np.array_equal(members, kept) and not os.listdir()
    for member, result in zip(members, advanced, strict=True):
        claw = stored(None, scheme=scheme, dt=900, until=gc.DAY, initial=member)
        assert np.array_equal(claw.solution.q.transpose(0, 2, 1), result)


def test_a_failing_member_is_named():
    members = np.array([noisy_state((16, 8))] * 3)
    members[2, 0, 5, 5] = 1e-3
    with pytest.raises(gc.FlowError, match="Member 2"):
        gc.Stepper(gyre(), gc.LowDissipation(), dx=DX).advance(members, 0, 60)


def setup(wind_stress, limiter="mc"):
    model = gyre(wind=gc.DoubleGyreWind(wind_stress))
    return gc.controller(model, gc.Classic(limiter), dx=DX, until=4 * gc.DAY, every=gc.DAY)


def test_a_sweep_gives_one_dataset_and_marks_failures():
    result = gc.sweep(setup, {"wind_stress": [0.2, 100, 0.1], "limiter": ["mc", "none"]}, "sweep")
    assert result.kinetic_energy.dims == ("wind_stress", "limiter", "time")
    assert list(result.wind_stress) == [0.2, 100, 0.1] and os.listdir() == ["sweep"]
    last = result.kinetic_energy.isel(time=-1).sel(limiter="none")
    assert last[0] / last[2] == pytest.approx(4, rel=0.01)
    assert np.isnan(last[1]) and "units" in result.failure[1, 0].item() and not result.failure[0, 0]


def test_a_sweep_resumes():
    def measure(folder):
        return {"top": gc.open_run(folder).h[-1].max().item()}

    first = gc.sweep(setup, {"wind_stress": [0.1, 0.2]}, "sweep", measure=measure)
    finished = Path("sweep/wind_stress=0.1/fort.b0004")
    written = finished.stat().st_mtime_ns
    Path("sweep/wind_stress=0.2/fort.t0004").unlink()
    second = gc.sweep(setup, {"wind_stress": [0.1, 0.2, 0.3]}, "sweep", measure=measure)
    assert second.top[:2].equals(first.top) and second.top[2] > first.top[1]
    assert finished.stat().st_mtime_ns == written


@pytest.mark.slow
def test_a_sweep_runs_on_a_dask_cluster():
    from distributed import Client, LocalCluster

    model = gyre()

    def setup(stress):  # Dask sends a local function by its code.
        wind = gc.DoubleGyreWind(stress)
        return gc.controller(replace(model, wind=wind), dx="125km", until="4d")

    points = {"stress": [0.1, 100, 0.2]}
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": "dask"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        shared = gc.sweep(setup, points, "shared", executor=client.get_executor())
        assert any(client.run(lambda: "gyre_claw.solvers.split" in sys.modules).values())
        with pytest.raises(gc.InputError, match="get_executor"):
            gc.sweep(setup, points, "shared", executor=client)
    assert shared.equals(gc.sweep(setup, points, "threads")) and shared.failure[1]
    with ThreadPoolExecutor(1) as pool:
        assert gc.sweep(setup, points, "shared", executor=pool).reused.all()
