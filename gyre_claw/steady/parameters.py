"""The parameters in which a branch can be followed. The rate is linear in each."""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from ..errors import InputError, require_choice
from ..model.physics import Model
from ..units import dimension_of, plain_word, read_quantity


class Parameter(NamedTuple):
    name: str
    path: tuple[str, ...]  # From the model to the number.
    units: str
    long_name: str

    def read(self, what: str, value: object) -> float:
        return read_quantity(what, value, dimension_of(self.name))

    def set_in(self, model: Model, value: float) -> Model:
        def changed(owner: Any, name: str, *rest: str) -> Any:
            if not (rest or isinstance(getattr(owner, name, None), Real)):
                raise InputError(
                    f"a branch in the {self.long_name} needs a model in which "
                    f"{'.'.join(self.path)} is a number"
                )
            return replace(owner, **{name: changed(getattr(owner, name), *rest) if rest else value})

        result: Model = changed(model, *self.path)
        return result


_PARAMETERS = {
    each.name: each
    for each in (
        Parameter("wind_stress", ("wind", "stress"), "N m-2", "wind stress"),
        Parameter("viscosity", ("viscosity",), "m2 s-1", "viscosity"),
        Parameter("drag", ("drag", "linear"), "s-1", "linear drag"),
        Parameter("asymmetry", ("wind", "asymmetry"), "1", "wind's asymmetry"),
    )
}


def parameter_named(name: object) -> Parameter:
    require_choice("parameter", word := plain_word(name).replace("-", "_"), _PARAMETERS)
    return _PARAMETERS[word]
