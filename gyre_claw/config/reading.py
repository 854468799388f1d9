"""Settings files, however an editor saved them."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiment import Experiment
from .building import build


def read_experiment(path: str | Path) -> Experiment:
    """The experiment that a complete file, such as a run's run.toml, describes.

    This imports any Python function that the file names, so call it only in order to run.
    """
    path = Path(path)
    document = read_toml(path)
    try:
        experiment: Experiment = build(Experiment, document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return experiment


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = re.sub(r"\r+\n?", "\n", text)
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # As in text pasted from a web page.
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _advice(text: str, message: str) -> str:
    """The line at fault and, for the usual slips, how to mend it."""
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    advice = ""
    if re.match(r"[+-]?\d+,\d", value):
        advice = "\nThe comma is ambiguous: it may mark decimals or thousands. Write 1.5 or 1500."
    elif re.search("[“”‘’]", value):
        advice = '\nUse straight quotes: "...".'
    elif "\\" in value:
        advice = "\nPut a path with backslashes in single quotes."
    elif value and value[0] not in "\"'[{" and not message.startswith("Cannot"):
        advice = f'\nText, and a number with a unit, go in quotes: {key} = "{value}"'
    return f"\n    {line[:200]}{advice}"
