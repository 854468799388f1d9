"""`gyre-claw bench`, with very short runs."""

import pytest

from gyre_claw import benchmark


def test_the_benchmark_prints_its_rows(cli, monkeypatch):
    monkeypatch.setattr(benchmark, "_QUICK_LENGTH", 0.002)
    printed = cli("bench classic pyclaw tracer ensemble --quick")
    assert printed.count("ms a step") == 3 and "at least 15" in printed
    assert "did you mean 'classic'" in cli("bench clasic", status=2)


@pytest.mark.slow
def test_the_benchmark_starts_a_command_with_an_empty_cache_and_then_a_full_one(monkeypatch):
    monkeypatch.setattr(benchmark, "_QUICK_REPEATS", 1)
    assert benchmark.bench("mask-compile", quick=True)["mask-compile"].figure > 0
