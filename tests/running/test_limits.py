"""What cannot fit is refused at once, and what a scheduler allows is respected."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import python, stored

import gyre_claw as gc
from gyre_claw import machine
from gyre_claw.running import capacity


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--floats 1e20", "floats is limited to 2,147,483,647"),
        ("--floats 2e9", "2,000,000,000 floats needs about 400 GB of memory"),
        ("--floats 1e5 --until 1e5y", "mostly for its floats"),
        ("--dx 5km --every 3min --until 1e4y", "mostly for its frames"),
        ("--cells 1e7", "memory"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_before_anything_is_written(
    flags, message, cli, monkeypatch
):
    monkeypatch.setattr(capacity, "available_memory", lambda: 8e9)
    grid = "" if "cells" in flags else "--dx 125km"
    assert message in cli(f"run double-gyre {grid} {flags} --quiet", status=2)
    assert not os.listdir()


def test_the_estimate_of_the_disk_is_near_what_is_stored(capsys, monkeypatch):
    settings = {"dx": 5e4, "until": 40 * gc.DAY, "every": 10 * gc.DAY, "floats": gc.Floats(5000)}
    stored("out", quiet=False, **settings)
    megabytes = float(capsys.readouterr().out.partition("storage")[2].split(" MB")[0])
    size = sum(path.stat().st_size for path in Path("out").iterdir())
    assert 1e6 * megabytes == pytest.approx(size, rel=0.1)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=size / 2))
    stored("out", **settings | {"until": 50 * gc.DAY}, resume=True)
    with pytest.raises(gc.InputError, match="the disk has room for"):
        stored("other", **settings)


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": "3000000000",
                "slurm/job_7/step_0/cpu.max": "max 100000",
                "slurm/cpu.max": "350000 100000",
            },
        ),
        (
            "4:memory:/slurm/job_7\n3:cpu,cpuacct:/docker/hidden",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/memory.limit_in_bytes": "3000000000",
                "cpu/cpu.cfs_quota_us": "300000",
                "cpu/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limits_of_nested_control_groups(groups, files, monkeypatch):
    for name, text in (files | {"own": groups}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(machine, "_ALL_GROUPS", Path())
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64))
    assert machine.available_cores() == 3
    assert machine.available_memory() < 3e9


@pytest.mark.slow
def test_a_folder_whose_name_is_not_utf_8_serves_every_command():
    folder = os.fsdecode(b"r\xe9sultats")
    lines = (
        f"run double-gyre --dx 125km --until 2d --floats 3 --outdir {folder}",
        f"run --resume --until 3d --outdir {folder}",
        f"export {folder} {folder}/{folder}.nc",
        f"export {folder} {folder}/{folder}.zarr",
        f"run double-gyre --dx 125km --until 1h --mask {folder}/{folder}.nc",
        f"plot {folder} --max-frames 1 --fields h",
    )
    script = "import sys; from gyre_claw.cli import main\n"
    script += "sys.exit(any(main(line.split()) for line in sys.argv[1:]))"
    done = python("-c", script, *lines, env=os.environ | {"PYTHONIOENCODING": "utf-8"})
    assert done.returncode == 0, done.stderr
    assert {"floats.nc", f"{folder}.nc", "_plots"} <= set(os.listdir(folder))
