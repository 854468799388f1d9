import pytest

from gyre_claw.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
