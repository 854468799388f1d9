"""Flags and settings files."""

import os
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from helpers import DX, gyre, island, python, results

import gyre_claw as gc
from gyre_claw.cli import request
from gyre_claw.cli.request import read_request

SHORT = "--dx 125km --until 2d --outdir out"
FLAGS = (
    "--dx 125km --dy 100km --dt 15min --until 2d --every 1d --limiter minmod --splitting godunov "
    "--viscosity 500 --wind-stress 0.2 --drag 5e-7 --mask coasts.npy --floats 4 --seed 3"
)
FLAT = """\
# The same as the flags, with ν in m²/s.
case = "double-gyre"
dx = "125 km"
dy = 1e5
dt = "15 min"
until = "2 days"
every = "24 h"
limiter = "minmod"
splitting = "godunov"
viscosity = 500
wind-stress = 0.2
drag = 5e-7
mask = "coasts.npy"
floats = 4
seed = 3
"""


def test_the_default_case_is_the_papers():
    run = read_request("double-gyre", {}).experiment
    assert (run.grid.shape, run.dt, run.until) == ((200, 100), 360, 20 * 365 * 86400)
    assert run.scheme == gc.Classic("mc", "strang", "conservative", "fast")
    assert read_request("pollutant", {}).experiment.dt == 720
    assert read_request("manufactured", {"cells": "20"}).experiment.dt == 0.025 / 4


def test_a_run_says_what_matters(cli):
    printed = cli(f"run double-gyre {SHORT}")
    for words in ("8 x 16", "dt = 30 min", "CFL", "radius", "Munk width", "not resolved"):
        assert words in printed
    assert "\r" not in printed
    quietly = cli(f"run double-gyre {SHORT} --overwrite --quiet").splitlines()
    assert quietly and all(line.startswith("Warning: in out, ") for line in quietly)


@pytest.mark.parametrize(
    "saved",
    [
        FLAT.encode(),
        FLAT.replace("\n", "\r\n").encode("utf-8-sig"),
        FLAT.replace(" = ", " =\xa0").encode("utf-16"),
        FLAT.encode("utf-16-be"),
        FLAT.encode("utf-32"),
        FLAT.replace("ν", "nu").replace("= 500", '= "500 m²/s"').encode("cp1252"),
        FLAT.replace("ν in m²/s", "вязкость").replace("\n", "\r").encode("cp1251"),
        FLAT.upper().replace("COASTS.NPY", "coasts.npy").encode(),
    ],
    ids=["plain", "Windows", "UTF-16", "no mark", "UTF-32", "cp1252", "cp1251", "capitals"],
)
def test_a_file_describes_what_the_flags_do(saved, cli):
    np.save("coasts.npy", island())
    Path("mine.toml").write_bytes(saved)
    cli(f"run double-gyre {FLAGS} --outdir flags")
    cli("run mine.toml --outdir file")
    Path("coasts.npy").unlink()
    cli("run flags/run.toml --outdir again")
    assert results("flags") == results("file") == results("again")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", ["é", "Küste – Øst", "côte", "µ°"])
def test_a_path_in_a_file_is_not_garbled(encoding, name):
    Path("mine.toml").write_bytes(f'outdir = "{name}"'.encode(encoding))
    assert read_request("mine.toml", {}).options.outdir == name


def test_an_option_means_the_same_as_a_flag_a_key_and_a_keyword(cli, monkeypatch):
    given = {"outdir": "a", "checkpoint_every": 5, "threads": 1, "quiet": True, "resume": True}
    Path("mine.toml").write_text(tomli_w.dumps(given))
    flags = {}
    monkeypatch.setattr(request, "run", lambda source=None, **words: flags.update(words))
    cli("run --outdir a --checkpoint-every 5s --threads 1 --quiet --resume")
    claw = gc.controller(gyre(), dx=DX, until=gc.DAY, **given)
    from_file, from_flags = read_request("mine.toml", {}), read_request("double-gyre", flags)
    for each in (claw, from_file.options, from_flags.options):
        assert {name: getattr(each, name) for name in given} == given


@pytest.mark.parametrize("flag", ["dx", "dt", "until", "every", "threads", "floats"])
@pytest.mark.parametrize("value", ["0", "-1", "nan", "inf", "1e-300"])
def test_impossible_values_are_refused_before_anything_is_written(flag, value, cli):
    assert flag in cli(f"run double-gyre {SHORT} --{flag} {value}", status=2)
    assert not os.listdir()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("double-gyre --dx 30km", "does not divide"),
        ("double-gyre --dx 10", "memory"),
        ("double-gyre --dt 10m", "ambiguous"),
        ("double-gyre --dt 7min", "does not divide"),
        ("double-gyre --viscosity -1e3", "viscosity must be zero or more"),
        ("double-gyre --viscosity 1e308", "too large"),
        ("double-gyre --wind-stress nan", "finite"),
        ("double-gyre --limiter superb", "did you mean 'superbee'"),
        ("double-gyre --scheme sharpclaw --limiter mc", "classic"),
        ("double-gyre --mask nowhere.png", "nowhere.png"),
        ("double-gyre --from nowhere", "no such folder"),
        ("double-gyre --spin-up 1y", "pollutant"),
        ("pollutant --scheme mpdata", "tracers"),
        ("doublegyre", "did you mean 'double-gyre'"),
        ("missing.toml", "cannot read"),
        ("--resume", "holds no gyre_claw run"),
        ("", "name a case"),
    ],
)
def test_a_slip_in_the_flags_is_named(words, message, cli):
    assert message in cli(f"run {SHORT} {words}", status=2)
    assert not os.listdir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("viscocity = 3", "did you mean 'viscosity'"),
        ("[model.wind]\nstres = 3", "did you mean 'stress'"),
        ('scheme = { kind = "mpdata", scheme = "a" }', "'scheme.scheme': this kind has no"),
        ("DX = 1\ndx = 2", "twice"),
        ("dx = 10km", 'dx = "10km"'),
        ("dx = 1,5", "ambiguous"),
        ("viscosity = 1\nmodel.viscosity = 2", "twice"),
        ('case = "gyre"', "double-gyre"),
        ("model.tendency = 'nowhere.py:f'", "cannot load"),
        ("[model.basin]\nwidth = 1\n[model.layer]\ndepth = 1", "model.basin.length"),
        ("", "no settings"),
        ("\0\1\2\3" * 9 + "\0", "not a text file"),
    ],
)
def test_a_slip_in_a_file_is_named(text, message, cli):
    Path("mine.toml").write_text(text)
    printed = cli(f"run mine.toml {SHORT}", status=2)
    assert message in printed and "mine.toml" in printed


def test_the_pollutant_does_its_own_spin_up_or_starts_from_one(cli):
    cli("run pollutant --dx 125km --spin-up 20d --until 10d --outdir own")
    cli("run pollutant --dx 125km --from own/spin-up --until 10d --outdir given")
    assert results("own") == results("given")
    assert 0 < gc.open_run("own").tracer[-1].max() <= 1
    for file in Path("own").glob("*.*"):  # As if it had been killed during the spin-up.
        file.unlink()
    Path("own/spin-up/fort.t0001").unlink()
    cli("run --resume --outdir own")
    assert results("own") == results("given")


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "gyre_claw", "run", "--help")
    assert "--wind-stress" in done.stdout and "numpy" not in done.stderr
