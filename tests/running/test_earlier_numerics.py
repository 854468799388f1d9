"""A stored run goes on with the numerics that began it, or says which have been corrected.

In tests/stored, release 1.1.0 wrote `layers`, `shelf` and `shelf_branch`, and 1.0.0 `slanted`.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, ROOT, gyre, stored

import gyre_claw as gc
from gyre_claw.cli.request import read_request
from gyre_claw.output.corrections import corrections_since
from gyre_claw.output.stored import StoredRun

LD = "low-dissipation"
FLOOR = 400.0 * np.tile([1, 0.5, 0, 0], (8, 1))
SHELF = gyre(
    basin=gc.Basin(1e6, 2e6, bottom=FLOOR),
    wind=gc.DoubleGyreWind(over="local-depth"),
    viscosity=5e4,
)
SHELF_FILE = """
scheme = "low-dissipation"
dx = "250 km"
viscosity = 5e4
bottom = "old/run.model.basin.bottom.npy"
model.wind.over = "local-depth"
"""


def copy_of(name):
    shutil.copytree(ROOT / "tests/stored" / name, "old")


def shelf_script(model=SHELF, **options):
    return gc.controller(model, LD, dx="250 km", until="4 d", every="2 d", outdir="old", **options)


def resume_as_run_script_does():
    claw = shelf_script()
    claw.resume = True
    claw.run()


@pytest.mark.slow
@pytest.mark.parametrize(
    "way",
    [
        "run --resume --outdir old",
        "run double-gyre --resume --outdir old",
        "run old/run.toml --resume --outdir old",
        "run shelf.toml --resume --outdir old --until 4d",
        "run old/run.toml --overwrite --outdir old",
        lambda: shelf_script(resume=True).run(),
        lambda: shelf_script(replace(SHELF, viscous_form="paper"), resume=True).run(),
        resume_as_run_script_does,
    ],
)
def test_a_run_over_a_shelf_goes_on_as_its_release_did(way, cli, capsys):
    copy_of("shelf")
    Path("shelf.toml").write_text(SHELF_FILE)
    released = StoredRun("old").read(2)
    for file in Path("old").glob("fort.?0002"):
        file.unlink()
    printed = cli(way) if isinstance(way, str) else (way(), "".join(capsys.readouterr()))[1]
    assert "corrected" not in printed
    np.testing.assert_allclose(StoredRun("old").read(2), released, rtol=1e-9, atol=1e-12)


def layers_script(**changes):
    """What its author wrote: the stored settings, without any that 1.1.0 did not have."""
    run = read_request("old/run.toml", {}).experiment
    layer = replace(run.model.layer, thin=changes.pop("thin", None))
    model = replace(run.model, **{"layer": layer, "viscous_form": None} | changes)
    return gc.Controller(replace(run, model=model, until=6 * gc.DAY), "old", resume=True)


@pytest.mark.slow
def test_the_settings_last_through_resumes_and_another_value_is_refused(cli):
    copy_of("layers")
    cli("run --resume --outdir old --until 4d")
    for change, refusal in [
        ({"viscous_form": "conservative"}, "model.viscous_form: paper against conservative"),
        ({"thin": 15}, "model.layer.thin.1: 35 against 15"),
    ]:
        with pytest.raises(gc.InputError, match=refusal):
            layers_script(**change).run()
    for claw in (layers_script(), layers_script(thin=[15, 35], viscous_form="paper")):
        claw.run()
        model = claw.solver.engine.model
        assert list(model.layer.thin_depths) == [15, 35] and not model.has_conservative_viscosity
    cli("run old/run.toml --outdir again --until 2d")
    cli("run --resume --outdir again --until 4d")
    for folder in ("old", "again"):
        assert list(StoredRun(folder).model.layer.thin_depths) == [15, 35]
    assert StoredRun("again").description["model"]["viscous_form"] == "paper"


def test_a_controller_that_moves_to_a_new_folder_takes_the_present_defaults():
    copy_of("shelf")
    claw = shelf_script(resume=True, quiet=True)
    claw.outdir = "new"
    claw.run()
    assert claw.solver.engine.model.has_conservative_viscosity
    assert StoredRun("new").description["model"]["viscous_form"] == "conservative"


def test_a_flat_run_of_a_release_that_is_given_a_bottom_takes_the_present_default():
    copy_of("format_3")
    np.save("floor.npy", FLOOR)
    model = read_request("old/run.toml", {"bottom": "floor.npy"}).experiment.model
    assert model.has_conservative_viscosity


@pytest.mark.slow
def test_a_new_run_states_its_settings_and_resumes_under_any_spelling_of_them():
    model = gyre(layer=gc.Layer(500, 0.03, outcrops=True))
    stored("new", model, LD, until=2 * gc.DAY)
    described = json.loads(Path("new/run.json").read_text())["description"]["model"]
    assert (described["viscous_form"], described["layer"]["thin"]) == ("conservative", 10)
    spelt = replace(model, layer=replace(model.layer, thin=10), viscous_form="conservative")
    stored("new", spelt, LD, until=4 * gc.DAY, resume=True)
    with pytest.raises(gc.InputError, match="viscous_form: conservative against paper"):
        stored("new", replace(model, viscous_form="paper"), LD, resume=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("layers", ["thin faces", "mean-depth"]),  # Its sponge is not in the tracer's layer.
        ("slanted", ["was a staircase"]),
        ("format_1", []),
        ("format_3", []),
    ],
)
def test_resuming_names_each_correction_even_when_quiet(name, words, cli):
    copy_of(name)
    assert cli("run --resume --outdir old --quiet") == ""  # It is finished, so nothing changes.
    lines = cli("run --resume --outdir old --until 4d --quiet").splitlines()
    assert len(lines) == len(words)
    assert all(
        line.startswith("Warning: ") and word in line
        for line, word in zip(lines, words, strict=True)
    )
    cli("run old/run.toml --outdir new --until 2d")
    assert cli("run --resume --outdir new --until 4d --quiet") == ""


def basin(**settings):
    return gc.Basin(1e6, 2e6, **settings)


def rain(flow):
    return 0.0, 0.0, 1e-6


SLANT = np.add(*np.indices((16, 8))) > 3
BOX = np.pad(np.zeros((4, 2), bool), ((6, 6), (3, 3)), constant_values=True)
DYED = {"layer": gc.Layer(500, 0.03, outcrops=True), "tracers": [gc.Tracer()]}
DEEP = gc.Layers([300, 700], [0.02], 0.1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, []),
        ({"basin": basin(mask=SLANT, slip="free")}, ["mirror"]),
        ({"basin": basin(mask=SLANT)}, []),
        ({"basin": basin(mask=SLANT, slip=gc.Slip(north="free"))}, []),
        ({"basin": basin(mask=BOX, slip="free")}, []),
        ({"basin": basin(bottom=100.0)}, ["mean-depth"]),
        ({"basin": basin(bottom=100.0), "wind": None}, []),
        ({"basin": basin(bottom=100.0), "layer": DEEP}, []),  # The wind's layer is still even.
        ({"viscosity": lambda x, y: 300 + 1e-4 * x}, ["field of viscosity"]),
        (DYED, []),
        (DYED | {"basin": basin(bottom=0.0)}, ["thin faces"]),
        (DYED | {"relaxation": gc.Relaxation(1e-6)}, ["dry cell"]),
        (DYED | {"relaxation": gc.Relaxation(1e-6, u=0)}, []),
        (DYED | {"tendency": rain}, ["dry cell"]),
        (DYED | {"tendency": lambda flow: rain(flow)[:2]}, []),
        ({"tracers": [gc.Tracer()], "tendency": rain}, []),
    ],
)
def test_a_correction_concerns_only_the_runs_that_it_changes(changes, words):
    run = gc.Experiment(model=gyre(**changes), scheme=LD, dx=DX, until=gc.DAY)
    lines = corrections_since((1, 1, 0), run)
    assert len(lines) == len(words) and all(map(str.__contains__, lines, words))
    assert not corrections_since((1, 2, 0), run)


def test_a_slanted_coast_was_a_staircase_in_formats_1_and_2_and_still_is_under_classic():
    model = gyre(basin=basin(mask=SLANT, slip="free"))
    run = gc.Experiment(model=model, scheme=LD, dx=DX, until=gc.DAY)
    for release, number in (((1, 0, 0), 1), ((1, 1, 0), 2)):
        (line,) = corrections_since(release, run, number)
        assert "was a staircase" in line
        assert not corrections_since(release, replace(run, scheme="classic"), number)


@pytest.mark.slow
@pytest.mark.parametrize("by_script", [False, True])
def test_a_branch_keeps_its_viscous_form_and_names_its_corrections(by_script, cli, capsys):
    copy_of("shelf_branch")
    model = replace(SHELF, wind=gc.DoubleGyreWind())
    settings = {"dx": 25e4, "stability": False, "step": 0.4, "outdir": "old", "resume": True}

    def follow(model):
        return gc.follow_branch(model, "wind_stress", 0, 0.02, **settings)

    with pytest.raises(gc.InputError, match="viscous_form: paper against conservative"):
        follow(replace(model, viscous_form="conservative"))
    if by_script:
        follow(model)
    printed = capsys.readouterr().err if by_script else cli("branch --resume --outdir old")
    assert printed.count("corrected") == 1 and "mean-depth" in printed
    branch = follow(model)
    last = read_request(f"old/point-{branch.sizes['point'] - 1:04d}/run.toml", {}).experiment
    assert last.model.viscous_form == "paper" and last.model.wind.stress == 0.02
    terms = gc.Stepper(last.model, LD, dx=25e4).terms(branch["state"][-1].values, 0)
    assert abs(sum(terms.values())).max() < 1e-5 * abs(terms["viscosity"]).max()
