"""`gyre-claw bench`, with very short runs."""

import re

import pytest

from gyre_claw import benchmark
from gyre_claw.benchmark import FASTER, Entry


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(benchmark, "_QUICK_LENGTH", 0.002)


def costing(*costs):
    remaining = iter(costs)
    return lambda length: next(remaining)


def test_a_row_is_the_ratio_of_the_best_repeats_and_is_held_to_its_target(cli, monkeypatch):
    quick, slow = costing(0.003, 0.002), costing(0.008, 0.009)
    rows = {
        "gain": Entry("a gain", (quick, slow), 5, FASTER),
        "cost": Entry("a cost", (slow, quick), 5),
        "size": Entry("a size", (costing(210, 220),), 200, "bytes"),
        "absent": Entry("never run", (costing(),), 1, lacks=lambda: "a cluster"),
        "long": Entry("not quick", (costing(),), 1, slow=True),
    }
    monkeypatch.setattr(benchmark, "ROWS", rows)
    assert re.findall(r"(?m)^    (.*)", cli("bench --quick")) == [
        "4 times as fast, MISSED: at least 5. 2 ms against 8 ms for a step.",
        "4 times as long, met: at most 5. 8 ms against 2 ms for a step.",
        "210 bytes, MISSED: at most 200.",
        "not run: it needs a cluster",
    ]


def test_the_probes_of_whole_runs_of_oceans_and_of_new_processes_work(cli, monkeypatch):
    monkeypatch.setattr(benchmark, "_QUICK_REPEATS", 1)
    printed = cli("bench classic tracer gauges means split-mitgcm start --quick")
    assert printed.count(" ms against ") == 5 and " s, " in printed
    assert "did you mean 'classic'" in cli("bench clasic", status=2)
