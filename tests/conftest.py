import gc
from dataclasses import replace

import pytest

from gyre_claw import reproduction
from gyre_claw.cli import main
from gyre_claw.reproduction import shared, stream_function, table2
from gyre_claw.units import DAY


def pytest_configure():
    """Numba and JAX make millions of lasting objects, which the collector would keep visiting."""
    gc.set_threshold(100_000, 20, 100)


def pytest_unconfigure():
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--mixtures", type=int, default=0, help="further random mixtures to try")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def quick_compiling():
    """On these small grids, XLA takes far longer to optimise a run than to do it."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def cli(capsys):
    """Run a command line that must end with `status`, and return what it printed."""

    def run(line, status=0):
        capsys.readouterr()
        assert main(line.split() if isinstance(line, str) else line) == status, capsys.readouterr()
        printed = "".join(capsys.readouterr())
        assert "Traceback" not in printed
        return printed

    return run


@pytest.fixture
def tiny_report(monkeypatch):
    """Shrink the quick report's grids, and turn its years into days."""
    tiny = replace(shared.QUICK, cells=(10, 20, 40), spacings=(250, 200, 125), limiter_spacing=250)
    monkeypatch.setattr(
        reproduction, "QUICK", replace(tiny, mpdata_spacing=100, low_viscosities=((250, 0),))
    )
    for module in (stream_function, reproduction.grid_study, reproduction.mpdata):
        monkeypatch.setattr(module, "YEAR", 2 * DAY)
    short = replace(shared.double_gyre.BASE, until=40 * DAY, every=2 * DAY)
    monkeypatch.setattr(shared.double_gyre, "BASE", short)
    monkeypatch.setattr(stream_function, "_SETTLED", 10 * DAY)
    monkeypatch.setattr(table2, "UNTIL", 0.05)
    monkeypatch.setattr(reproduction.table1, "_SPLITTING_CELLS", (10, 20))
    monkeypatch.setattr(reproduction.pollutant, "DAYS", (0, 10))
    release = replace(reproduction.pollutant.pollutant.BASE, until=10 * DAY)
    monkeypatch.setattr(reproduction.pollutant.pollutant, "BASE", release)
    monkeypatch.setattr(reproduction.sharpclaw, "_RELEASE_DAYS", 10)
