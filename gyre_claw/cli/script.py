"""PyClaw-style scripts: `python runs/double_gyre.py dx=20km until=2y`."""

import inspect
import sys
import typing
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config.options import RUN_OPTIONS, Option, Table
from ..config.values import Accepts
from ..errors import InputError, suggestion
from ..units import dimension_of, split_list
from . import guarded

# Every script that makes a Controller takes these, besides its own arguments.
_PLOTS = {
    "htmlplot": Option("htmlplot", None, "draw the pictures afterwards"),
    "iplot": Option("iplot", None, "step through the frames afterwards"),
}
_OPTIONS = RUN_OPTIONS | _PLOTS


def run_script(
    setup: Callable[..., Any], report: Callable[[Any], None] | None = None, setplot: object = None
) -> None:
    """Call `setup` with the command line's key=value pairs, and run the Controller it returns.

    A value is read by its parameter's annotation or default, with units. As in PyClaw, a bare key
    means key=true, `htmlplot` draws the pictures afterwards, and `iplot` steps through them.
    A run's options go to `setup` if it names them or takes `**options`, and are otherwise set on
    the Controller.

    Args:
        setup: A function that returns an unrun Controller, or that does all the work itself.
        report: A function that is given the finished Controller.
        setplot: VisClaw's description of the pictures. By default it is the Controller's, or a
            function of that name in the script.
    """
    if status := guarded(Path(sys.argv[0]).name, lambda: _run(setup, report, setplot)):
        raise SystemExit(status)


def _run(setup: Callable[..., Any], report: Callable[..., None] | None, setplot: object) -> None:
    words = sys.argv[1:]
    every = inspect.signature(setup).parameters
    parameters = {name: each for name, each in every.items() if each.kind is not each.VAR_KEYWORD}
    hints = typing.get_type_hints(setup)
    known = _OPTIONS if _may_be_a_run(hints.get("return", object)) else {}
    if {"-h", "--help", "help"} & set(words):
        print(inspect.getdoc(inspect.getmodule(setup)) or "", end="\n\n")
        print("Arguments, as key=value (units are allowed: dx=20km), with their defaults:")
        print(*(f"  {name}={each.default}" for name, each in parameters.items()), sep="\n")
        if known:
            print(f"And the options of a run: {', '.join(n for n in known if n not in parameters)}")
        return
    values: Table = {}
    options: Table = {}
    for word in words:
        key, has_value, text = word.partition("=")
        key = key.lstrip("-").replace("-", "_")
        if key not in {*parameters, *known}:
            raise InputError(f"unknown argument {key!r}: {suggestion(key, [*parameters, *known])}")
        default = parameters[key].default if key in parameters else None
        accepts = Accepts(hints.get(key, _guess(default)), dimension_of(key))
        if not (has_value or (accepts.switch if key in parameters else not known[key].value)):
            raise InputError(f"{key} needs a value: write {key}=VALUE, with no spaces")
        if key in parameters:
            values[key] = _read_argument(key, text if has_value else "true", accepts)
        else:
            options[key] = known[key].read(text if has_value else "true")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in values:
            raise InputError(f"{key}=VALUE is needed")
    plots = [name for name in _PLOTS if options.pop(name, False)]
    if len(every) > len(parameters):
        values, options = values | options, {}
    controller = setup(**values)
    if not hasattr(controller, "run"):
        if options or plots:
            raise InputError(f"{', '.join([*options, *plots])}: this script is not a single run")
        return
    for name, value in options.items():
        if not hasattr(controller, name):
            raise InputError(f"this script's controller has no option {name}")
        setattr(controller, name, value)
    if plots and None in (controller.outdir, controller.output_format):
        controller.keep_copy = True
    controller.run()
    if report is not None:
        report(controller)
    if plots:
        _draw(controller, plots, setplot, getattr(setup, "__globals__", {}).get("setplot"))


def _read_argument(name: str, text: str, accepts: Accepts) -> object:
    if accepts.means_none(text):
        return None
    if not accepts.sequence:
        return accepts.read(name, text)
    items = split_list(name, text.strip("[]()"), accepts.dimension)
    return tuple(_read_argument(name, item.strip(), accepts.item) for item in items)


def _draw(controller: Any, plots: list[str], given: object, scripts_own: object) -> None:
    from ..plotting.gallery import plot_run
    from ..running.controller import default_setplot

    chosen = None if controller.setplot is default_setplot else controller.setplot
    setplot = given or chosen or scripts_own
    if "htmlplot" in plots:
        plot_run(controller, setplot=setplot)
    if "iplot" in plots:
        controller.setplot = setplot or controller.setplot
        with suppress(EOFError):  # The prompt's input has ended.
            controller.plot()


def _may_be_a_run(returned: object) -> bool:
    """Whether a function with this return annotation may give a Controller."""
    alternatives = typing.get_args(returned) or [returned]
    return any(each in (Any, object) or hasattr(each, "run") for each in alternatives)


def _guess(default: object) -> object:
    """The type of a parameter that has no annotation."""
    if isinstance(default, bool | str | Path):
        return bool if isinstance(default, bool) else str
    return tuple[int | float, ...] if isinstance(default, tuple | list) else int | float | None
