"""The tutorial, in a real Jupyter kernel."""

import re

import nbclient
import nbformat
import pytest
from helpers import ROOT


@pytest.mark.slow
def test_the_tutorial_goes_from_nothing_to_a_movie():
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=".", timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    theory, model = map(float, re.findall(r"is (\S+) m²/s", printed))
    assert theory == -7.9 and model == pytest.approx(theory, rel=0.1)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.data for output in outputs if "data" in output]
    assert shown[0]["text/plain"].startswith("Model(\n    basin=Basin(width='1000 km'")
    assert sum("image/png" in each for each in shown) == 4
    assert any(each.get("text/html", "").startswith("<video") for each in shown)
