"""The manual's examples run, and its tables and links are true."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from helpers import ROOT

import gyre_claw as gc
from gyre_claw.schemes.options import OPTIONS, PATHS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECIPES = {
    section.partition("\n")[0]: blocks
    for section in (ROOT / "docs/recipes.md").read_text().split("\n## ")
    if (blocks := re.findall(r"```(python|toml|console)\n(.*?)```", section, re.DOTALL))
}


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_runs(title, cli):
    """A block whose first line names a file is saved. Any other is run."""
    for language, text in RECIPES[title]:
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif language == "python":
            Path("recipe.py").write_text(text)
            runpy.run_path("recipe.py", run_name="__main__")
        else:
            for line in text.splitlines():
                assert line.startswith("gyre-claw ")
                cli(shlex.split(line)[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_table_of_options_is_the_codes():
    page = (ROOT / "docs/schemes.md").read_text()
    assert " | ".join(PATHS) in page
    for option in OPTIONS:
        marks = ("yes" if path in option.paths else "no" for path in PATHS)
        assert f"| {option.name} | {' | '.join(marks)} |" in page


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in gc.__all__ if f"`{name}" not in page or not hasattr(gc, name)] == []
