"""PyClaw-style scripts: `python runs/double_gyre.py dx=20km until=2y`."""

import inspect
import sys
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..checks import suggestion
from ..config.hints import Accepts
from ..config.quantities import dimension_of, read_count, read_quantity, read_switch
from ..errors import InputError
from .failing import guarded

# Every script that makes a Controller takes these.
_SWITCHES = ("htmlplot", "resume", "overwrite", "quiet")


def run_script(setup: Callable[..., Any], report: Callable[[Any], None] | None = None) -> None:
    """Call `setup` with the command line's key=value pairs, and run the Controller it returns.

    A value is read by its parameter's annotation or default, with units. As in PyClaw, a bare key
    means key=true, and `htmlplot` draws the pictures afterwards. `report` gets the finished
    Controller.
    """
    if status := guarded(Path(sys.argv[0]).name, lambda: _run(setup, report, sys.argv[1:])):
        raise SystemExit(status)


def _run(
    setup: Callable[..., Any], report: Callable[[Any], None] | None, words: Sequence[str]
) -> None:
    parameters = inspect.signature(setup).parameters
    if {"-h", "--help", "help"} & set(words):
        print(inspect.getdoc(inspect.getmodule(setup)) or "", end="\n\n")
        print("Arguments, as key=value (units are allowed: dx=20km), with their defaults:")
        print(
            *(f"  {name}={parameter.default}" for name, parameter in parameters.items()), sep="\n"
        )
        print(f"For a single run, also: {', '.join(_SWITCHES)}")
        return
    hints = typing.get_type_hints(setup)
    values: dict[str, Any] = {}
    switches: dict[str, bool] = {}
    for word in words:
        key, has_value, text = word.partition("=")
        key = key.lstrip("-").replace("-", "_")
        if key in parameters:
            accepts = Accepts(hints.get(key, _guess(parameters[key].default)))
            if not (has_value or accepts.switch):
                raise InputError(f"{key} needs a value: write {key}=VALUE, with no spaces")
            values[key] = _read(key, text if has_value else "true", accepts)
        elif key in _SWITCHES:
            switches[key] = read_switch(key, text or "true")
        else:
            raise InputError(f"unknown argument {key!r}: {suggestion(key, parameters)}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in values:
            raise InputError(f"{key}=VALUE is needed")
    controller = setup(**values)
    if not hasattr(controller, "run"):
        if switches:
            raise InputError(f"{', '.join(switches)}: this script is not a single run")
        return
    plot = switches.pop("htmlplot", False)
    if plot and controller.outdir is None:
        raise InputError("htmlplot needs an outdir")
    for name, value in switches.items():
        setattr(controller, name, value)
    controller.run()
    if report is not None:
        report(controller)
    if plot:
        from ..plotting import plot_run

        plot_run(controller.outdir)


def _guess(default: Any) -> Any:
    """The type of a parameter that has no annotation."""
    if isinstance(default, bool | str | Path):
        return bool if isinstance(default, bool) else str
    return tuple[int | float, ...] if isinstance(default, tuple | list) else int | float | None


def _read(key: str, text: str, accepts: Accepts) -> Any:
    if accepts.none and text.strip().lower() == "none":
        return None
    if accepts.switch:
        return read_switch(key, text)
    if accepts.sequence:
        return tuple(_read(key, item, accepts.item) for item in text.strip("[]()").split(","))
    if accepts.number:
        number = read_quantity(key, text, dimension_of(key))
        return int(number) if accepts.count and number.is_integer() else number
    if accepts.count:
        return read_count(key, text)
    if accepts.path and not accepts.text:
        return Path(text)
    if accepts.text or accepts.anything:
        return text
    raise InputError(f"{key} can be given only from Python")
