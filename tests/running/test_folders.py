"""Nothing is overwritten unless asked, and then only our own files."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import gyre, island, masked, results, stored

import gyre_claw as gc
from gyre_claw.claw import pyclaw
from gyre_claw.output.durable import publish
from gyre_claw.output.frames import write_frame
from gyre_claw.output.stored import StoredRun


def test_a_folder_with_a_run_is_refused_until_overwrite():
    stored("out", floats=gc.Floats(3))
    Path("out/notes.txt").write_text("mine")
    before = results("out")
    with pytest.raises(gc.InputError, match="already holds a run"):
        stored("out", until=gc.DAY)
    assert results("out") == before
    stored("out", until=gc.DAY, overwrite=True)
    assert len(gc.open_run("out").time) == 2 and not list(Path("out").glob("floats*"))
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["fort.t0000", "fort.q0007", "run.toml", "run.json"])
def test_someone_elses_file_is_never_replaced(name):
    Path("out").mkdir()
    Path("out", name).write_text("theirs")
    with pytest.raises(gc.InputError, match=name):
        stored("out", overwrite=True)
    assert Path("out", name).read_text() == "theirs"


def test_a_run_cannot_replace_the_one_it_starts_from():
    stored("out")
    with pytest.raises(gc.InputError, match="another outdir"):
        stored("out", start_from="out", overwrite=True)


@pytest.mark.filterwarnings("ignore:frame 2 is damaged")
@pytest.mark.parametrize("kind", "btq")
def test_a_flipped_bit_is_named(kind):
    stored("out")
    file = Path(f"out/fort.{kind}0002")
    data = bytearray(file.read_bytes())
    data[3] ^= 1
    file.write_bytes(data)
    with pytest.raises(gc.InputError, match=f"frame 2 is damaged.*{file.name}"):
        gc.open_run("out").h.load()


def test_frames_open_in_stock_clawpack():
    claw = stored("out")
    solution = pyclaw.Solution(5, path="out", file_format="binary")
    assert solution.t == 10 * gc.DAY and np.array_equal(solution.q, claw.solution.q)


@pytest.mark.filterwarnings("ignore:frame 2 is missing")
@pytest.mark.slow
def test_frame_10000_is_not_frame_0(cli):
    stored("out", until=2 * gc.DAY)
    run = StoredRun("out")
    for number in (9999, 10_000, 10_001):
        write_frame(
            partial(publish, run.folder), run.record, number, number * 1e6, 0, run.read(1) + number
        )
    h = gc.open_run("out").h
    assert list((h[2:] - h[1]).mean(("x", "y")).round()) == [9999, 10_000, 10_001]
    cli("plot out --max-frames 1 --fields h --start 1e10")
    assert Path("out/_plots/frame10001fig0.png").exists()


@pytest.mark.parametrize("km", [250, 125, 100, 62.5])
@pytest.mark.parametrize("mask", [None, island()], ids=["open", "coasts"])
def test_a_run_starts_from_any_frame_on_any_grid(km, mask):
    model = masked(gyre(tracers=[gc.Tracer(initial=lambda x, y: y / 2e6)]), mask)
    stored("old", model)
    stored("new", model, dx=km * gc.KM, until=gc.DAY, start_from="old", start_frame=3)
    old, new = gc.open_series("old").sel(time=6 * gc.DAY), gc.open_series("new").sel(time=0)
    for total in ("volume", "tracer_total"):
        assert new[total] == pytest.approx(old[total].item(), rel=1e-13)
    if km == 125:
        assert np.array_equal(gc.open_run("new").hu[0], gc.open_run("old").hu[3])
    elif mask is None:
        assert new.potential_energy == pytest.approx(old.potential_energy.item(), rel=0.3)


@pytest.mark.parametrize("km", [125, 100])
@pytest.mark.parametrize("form", ["conserved", "colour"])
def test_a_run_under_another_depth_starts_from_the_same_anomaly(km, form):
    model = gyre(tracers=[gc.Tracer(initial=lambda x, y: y / 2e6, form=form)])
    stored("old", model)
    for name, depth in (("same", 500), ("deep", 1000)):
        stored(name, replace(model, layer=gc.Layer(depth, 0.03)), dx=km * gc.KM, start_from="old")
    for field in ("height_anomaly", "u", "v", "tracer"):
        np.testing.assert_allclose(
            gc.open_run("deep")[field][0], gc.open_run("same")[field][0], atol=1e-12
        )
    with pytest.raises(gc.InputError, match="depth would fall to -"):
        stored("thin", gyre(layer=gc.Layer(0.1, 0.03)), start_from="old")
