"""Stored data is right, or is named as damaged. One run never writes over another."""

import errno
import fcntl
import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, gyre, island, masked, results, stored

import gyre_claw as gc
from gyre_claw.output.folder import claimed

DAY = gc.DAY


@pytest.mark.parametrize(
    ("name", "opener"), [("series", gc.open_series), ("floats", gc.open_floats)]
)
def test_any_change_to_a_log_is_named(name, opener):
    stored("out", floats=gc.Floats(3))
    file = Path(f"out/{name}.f64")
    sound = file.read_bytes()
    for place in np.random.default_rng(0).integers(len(sound), size=30):
        file.write_bytes(sound[:place] + bytes([sound[place] ^ 16]) + sound[place + 1 :])
        with pytest.raises(gc.InputError, match=f"{file.name} is damaged at row"):
            opener("out").load()
    file.write_bytes(sound[:-9])
    with pytest.raises(gc.InputError, match="cut short"):
        opener("out")


def test_a_missing_frame_is_named(cli):
    stored("out")
    for file in Path("out").glob("fort.?0002"):
        file.unlink()
    with pytest.warns(UserWarning, match="frame 2 is missing"):
        assert list(gc.open_run("out").time / DAY) == [0, 2, 6, 8, 10]
    assert "Warning: frame 2 is missing" in cli("export out out.nc")


def test_a_damaged_header_blocks_only_its_own_frame():
    stored("out")
    sound = gc.open_run("out").load()
    Path("out/fort.t0003").write_bytes(bytes(100))
    with pytest.warns(UserWarning, match="frame 3 is damaged"):
        run = gc.open_run("out")
        assert gc.time_statistics("out", 0, 4 * DAY).frames == 3
    assert run.time.equals(sound.time) and run.drop_isel(time=3).equals(sound.drop_isel(time=3))
    with pytest.raises(gc.InputError, match="frame 3 is damaged"):
        run.h[3].load()


def test_a_damaged_start_state_is_neither_repeated_nor_resumed(cli):
    stored("out", masked(gyre(), island()), initial=gc.InitialState(u=lambda x, y: x / 1e8))
    file = Path("out/run.initial.u.npy")
    file.write_bytes(file.read_bytes()[:-64] + bytes(64))
    for line in ("out/run.toml --outdir again", "--resume --outdir out"):
        assert "run.initial.u.npy is damaged" in cli(f"run {line}", status=2)


@pytest.mark.parametrize("remove", [shutil.rmtree, lambda folder: Path(folder).rename("moved")])
@pytest.mark.parametrize("moment", ["in a step", "before a rename"])
def test_a_run_whose_folder_was_reused_stops_without_writing(remove, moment, monkeypatch):
    new, replace = {}, Path.replace

    def pause():
        if not new and Path("out/fort.t0001").exists():
            new["began"] = True
            remove("out")
            stored("out", gyre(viscosity=900), floats=gc.Floats(2))
            new["files"] = {path: path.read_bytes() for path in Path("out").iterdir()}

    claw = gc.controller(
        gyre(), dx=DX, until=10 * DAY, every=DAY, outdir="out", floats=gc.Floats(5)
    )
    if moment == "in a step":
        claw.solver.before_step = lambda solver, state: pause()
    else:
        monkeypatch.setattr(Path, "replace", lambda *paths: (pause(), replace(*paths)))
    with pytest.raises(gc.GyreClawError, match="deleted, moved or taken over"):
        claw.run()
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == new["files"]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_file_locks_a_requeued_job_resumes_or_is_told_how(number, cli, monkeypatch):
    def no_locks(*arguments):
        raise OSError(number, os.strerror(number))

    stored("whole")
    stored("out", until=2 * DAY)
    monkeypatch.setattr(fcntl, "flock", no_locks)
    cli("run --resume --outdir out --until 4d")  # The first job ended tidily.
    lock = Path("out/.gyre_claw.marker")
    with claimed(Path("out")):
        assert "another run" in cli("run --resume --outdir out --until 6d", status=2)
        killed = lock.read_text().replace(str(os.getpid()), "4194000", 1)
    lock.write_text(killed)
    cli("run --resume --outdir out --until 6d")
    lock.write_text(killed.replace(socket.gethostname(), "node2"))
    assert f"delete {lock} and" in cli("run --resume --outdir out --until 10d", status=2)
    lock.unlink()
    cli("run --resume --outdir out --until 10d")
    assert results("out") == results("whole")
