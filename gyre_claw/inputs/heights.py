"""Whether a file's variable is an elevation or a depth."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .variables import FileVariable, points_up

UP, DOWN = r"elevation|altitude|height", r"depth"
# These name the subject and not the sign, so they mean an elevation only if nothing says otherwise.
RELIEF = r"topo|relief|orog"
# A name such as "topography and depth" lists the land and the sea, so it does not mean a depth.
_NOT_A_LIST = rf"^(?!.*({RELIEF}).*( and |/|&))(?!.*( and |/|&).*({RELIEF}))"


def is_elevation(variable: FileVariable, values: NDArray[Any], given: str | None) -> bool | None:
    """By the user's word, or else by the file's words and values. None if these do not tell."""
    if given is not None:
        return given == "up"
    name, standard = variable.name.lower(), variable.says("standard_name")
    described = f"{standard} {variable.says('long_name')}"
    is_relief = re.search(RELIEF, f"{name} {described}")
    is_up = points_up(variable, UP, f"{_NOT_A_LIST}.*{DOWN}", None)
    if is_up is None and (first := re.search(f"{UP}|{DOWN}", f"{name} {standard}")):
        is_up = first[0] != DOWN
    if is_up is False and is_relief and variable.says("positive") != "down":
        return _is_misnamed_elevation(variable, values)
    if is_up is not None:
        return is_up
    is_bathymetry = "bath" in f"{name} {described}" and not re.search(RELIEF, described)
    if is_bathymetry and (values > 0).any() and not (values < 0).any():
        return False
    # Only the sea lies below zero, and z is the usual name of an elevation.
    return True if is_relief or variable.name == "z" or not (values > 0).any() else None


def _is_misnamed_elevation(variable: FileVariable, values: NDArray[Any]) -> bool:
    """A "topographic depth" is a depth, unless its values are those of an elevation."""
    if np.nansum(values) >= 0:
        return False
    if (values > 0).any():
        raise unclear_sign(variable)
    return True


def unclear_sign(variable: FileVariable) -> InputError:
    return variable.error('may be a height or a depth: give positive = "up" or "down"')
