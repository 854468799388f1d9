"""The site that `./gyre docs` builds."""

import html
import json
import re
from pathlib import Path

import pytest
from helpers import ROOT, python

import gyre_claw as gc


def build(sources):
    return python("-m", "sphinx", "-q", "-E", "-W", "-c", ROOT / "docs", sources, "_site/html")


def page(name):
    return Path("_site/html", name).read_text()


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link():
    """This also executes the tutorial, in a real Jupyter kernel."""
    done = build(ROOT)
    assert done.returncode == 0, done.stderr

    captions = re.findall(r'class="caption-text">(.*?)<', page("docs/index.html"))
    assert captions == ["Start here", "How to", "Explanation", "Reference"]
    assert "url=docs/index.html" in page("index.html")
    assert '"munk":' in page("searchindex.js")
    assert "<mfrac>" in page("docs/method.html")
    assert not re.search(
        r"<m[ion]>\\", "".join(map(page, Path("_site/html").resolve().rglob("*.html")))
    )
    assert 'href="../runs/kelvin_wave.html"' in page("docs/gallery.html")
    assert "A Kelvin wave runs along a coast" in page("runs/kelvin_wave.html")
    reference = page("docs/api.html")
    assert [name for name in gc.__all__ if f'id="gyre_claw.{name}"' not in reference] == []
    assert "<strong>reduced_gravity</strong>" in reference
    assert 'href="api.html#gyre_claw.Layer"' in page("docs/python.html")

    cells = json.loads(Path("_site/jupyter_execute/docs/tutorial.ipynb").read_text())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    printed = "".join(line for output in outputs for line in output.get("text", ()))
    theory, model = map(float, re.findall(r"is (\S+) m²/s", printed))  # Sverdrup's transport
    assert theory == -7.9 and model == pytest.approx(theory, rel=0.1)
    assert "Model(\n    basin=Basin(width='1000 km'" in html.unescape(page("docs/tutorial.html"))
    pictures = sum("image/png" in output.get("data", ()) for output in outputs)
    assert page("docs/tutorial.html").count('src="../_images/') == pictures >= 3
    assert "<video" in page("docs/tutorial.html")


@pytest.mark.slow
def test_each_kind_of_broken_link_fails_the_build():
    sound = "[a](other.md#its-heading) [b](../runs/one.py) [c](#home) [d](../LICENSE)"
    sound += " [e](../package/two.py)"
    broken = ["lost.md", "other.md#no-heading", "#nowhere", "../runs/lost.py", "../LOST"]
    links = " ".join(f"[e]({target})" for target in broken)
    files = {
        "docs/index.md": f"# Home\n\n{sound} {links} ![f](lost.png)\n\n"
        "## Part\n\n| [Other](other.md)\n| [One](../runs/one.py)\n",
        "docs/other.md": "# Other\n\n## Its heading\n",
        "docs/unlisted.md": "# Unlisted\n",
        "runs/one.py": "print(1)\n",
        "package/two.py": "print(2)\n",
        "LICENSE": "",
    }
    for name, text in files.items():
        Path("sources", name).parent.mkdir(parents=True, exist_ok=True)
        Path("sources", name).write_text(text)
    done = build("sources")
    warnings = [line for line in done.stderr.splitlines() if "WARNING" in line]
    faults = ["lost.md", "no-heading", "nowhere", "runs/lost", "LOST", "lost.png", "unlisted.md"]
    assert done.returncode == 1 and len(warnings) == len(faults), done.stderr
    assert [fault for fault in faults if not any(fault in line for line in warnings)] == []
