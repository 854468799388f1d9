"""Every public name explains each of its parameters, and gives the unit of each that has one."""

import dataclasses
import inspect
import re
import runpy

import pytest
from helpers import ROOT

import gyre_claw as gc
from gyre_claw.units import NUMBER, dimension_of

public_names = runpy.run_path(str(ROOT / "docs/extensions/public_names.py"))["public_names"]
NAMES = list(public_names(ROOT / "docs/python.md"))
DOCUMENTED = {f"{n.module}.{n.name}": n.value for n in NAMES if callable(n.value)} | {
    f"{n.module}.{n.name}.{member}": getattr(n.value, member) for n in NAMES for member in n.members
}


def parameters_of(documented):
    is_error = inspect.isclass(documented) and issubclass(documented, Exception)
    if not callable(documented) or (is_error and not inspect.isfunction(documented.__init__)):
        return {}
    return {k: p for k, p in inspect.signature(documented).parameters.items() if k != "self"}


def dimension(documented, parameter):
    """That in which the model itself reads it. A count, a word or a `Drag` has none."""
    if not re.search(r"\bfloat(64)?\b|Any$|_empty", str(parameter.annotation)):
        return NUMBER
    fields = dataclasses.fields(documented) if dataclasses.is_dataclass(documented) else ()
    declared = {field.name: field.metadata.get("dimension") for field in fields}
    return declared.get(parameter.name) or dimension_of(parameter.name)


def gives_unit(text, dimension):
    """It may also be another parameter's, as in "in those units", or a figure's inches."""
    runs = re.findall(r"\b(?:in|In) (\S+)( \S+)?|\((\S+)\)", text)
    words = [each for a, b, c in runs for each in (a, a + b, c) if each]
    is_named = any(dimension.size_of(word.strip(".,;:")) == 1 for word in words)
    return is_named or bool(re.search(r"\b(units?|inches|The same)\b", text))


def faults(documented):
    text = inspect.cleandoc(documented.__doc__ or "")
    if not text or text.startswith(f"{getattr(documented, '__name__', '')}("):
        return ["no docstring"]  # A dataclass without one is given its signature.
    section = re.split(r"\n(?=\S)", text.partition("\nArgs:\n")[2])[0]
    entries = re.findall(r"(?m)^ {4}\**(\w+): (.+(?:\n {8}.+)*)", section)
    explained = {name: " ".join(words.split()) for name, words in entries}
    parameters = parameters_of(documented)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    found = [f"{name} is no parameter" for name in explained.keys() - parameters if not takes_any]
    for name, parameter in parameters.items():
        kind = dimension(documented, parameter)
        if name not in explained:
            found.append(f"{name} is not explained")
        elif kind is not NUMBER and not gives_unit(explained[name], kind):
            found.append(f"{name} needs the unit of {kind.noun}")
    return found


def test_the_page_of_public_names_lists_them_all():
    assert {each.name for each in NAMES if each.module == "gyre_claw"} == set(gc.__all__)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_each_parameter_is_explained_with_its_unit(name):
    assert faults(DOCUMENTED[name]) == []


def test_a_poor_docstring_is_found_out():
    def poor(dx: float, dt: float, until: float, viscosity: float, every: int):
        """Runs.

        Args:
            dx: The cell's size, in s.
            dt: The step, in
                seconds.
            until: The end.
            every: A number of steps.
            gone: What it once took.
        """

    assert faults(poor) == [
        "gone is no parameter",
        "dx needs the unit of a length",
        "until needs the unit of a time",
        "viscosity is not explained",
    ]


def test_controller_explains_its_keywords_in_the_words_of_their_classes():
    explained = gc.controller.__doc__
    for line in inspect.getdoc(gc.Experiment).split("\nArgs:\n")[1].splitlines():
        assert line in explained
    assert "checkpoint_every: Wall-clock time between checkpoints, in s" in explained
