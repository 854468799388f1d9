"""The form of viscosity, what counts as thin, and bottom drag, in files."""

from pathlib import Path

import pytest
from helpers import results

from gyre_claw.cli.request import read_request
from gyre_claw.config.writing import describe
from gyre_claw.output.stored import StoredRun

SETTINGS = """
scheme = "low-dissipation"
dx = "250 km"
until = "2 d"

[model]
viscous_form = "Paper"
drag.bottom = "0.01 cm/s"

[model.layer]
outcrops = true
"""
TWO = "depths = [300, 700]\nreduced_gravities = [0.02, 0.01]\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lines", "thin"),
    [
        ('thin = "5 m"', 5),
        (TWO, [10, 10]),
        (TWO + 'thin = "0.005 km"', [5, 5]),
        (TWO + 'thin = ["5 m", 20]', [5, 20]),
    ],
)
def test_they_pass_from_a_file_into_a_run_and_its_repeat(lines, thin, cli):
    Path("mine.toml").write_text(SETTINGS + lines)
    cli("run mine.toml --outdir first")
    cli("run first/run.toml --outdir again")
    run = StoredRun("again")
    model = run.description["model"]
    assert (model["viscous_form"], model["layer"]["thin"]) == ("paper", thin)
    assert model["drag"]["bottom"] == pytest.approx(1e-4)
    assert run.model.layer.thin_depths.squeeze().tolist() == thin
    assert results("first") == results("again")


def test_a_file_that_no_release_wrote_takes_the_present_defaults():
    Path("mine.toml").write_text('scheme = "low-dissipation"\nmodel.layer.outcrops = true')
    model = describe(read_request("mine.toml", {}).experiment)["model"]
    assert (model["viscous_form"], model["layer"]["thin"]) == ("conservative", 10)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('model.viscous_form = "harmonic"', "viscous form"),
        ("model.viscous_form = 1", "viscous_form must be text"),
        ('model.layer.thin = "5 m"', "outcrops=True"),
        ('model.layer = { outcrops = true, thin = "5 s" }', "thin"),
        ("model.layer = { outcrops = true, thin = [5, 5] }", "thin takes one value"),
        ('model.drag.bottom = "1 km"', "drag.bottom"),
    ],
)
def test_a_slip_is_refused_by_name(line, message, cli):
    Path("mine.toml").write_text(line)
    assert message in cli("run mine.toml --outdir out", status=2)
