"""How a term of the equations is declared, and its coefficients.

The model's own terms are in `equations/terms.py`. docs/closures.md shows how to add one.
"""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, field, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ..errors import InputError, require_not_negative
from ..grid import Array, Grid, array_library
from ..units import Dimension, dimension_in, in_si
from .files import as_field

if TYPE_CHECKING:
    from .physics import Model

Formula: TypeAlias = Callable[..., Any]
LONGEST_REACH = 3  # In cells. The kernels have no more ghost cells than this.
# What a prepared field may be like, when a wall mirrors it.
LIKENESSES, MOST_PREPARED = ("h", "u", "v", "vorticity", "odd"), 3
_FASTEST_CURRENT = 1.0  # In m/s. A flow at rest is expected to reach it, unless its waves are slow.


def coefficient(
    units: str = "",
    *,
    keyword: str = "",
    noun: str = "",
    may_be_field: bool = False,
    kw_only: bool = False,
    required: bool = False,
) -> Any:
    """Declare a field of a dataclass as a coefficient. The field's name is its key in a TOML file.

    Args:
        units: Its SI units, such as "m2/s". By default it has none.
        keyword: Its name in formulas and for gradients, where the field's name would not do.
        noun: Its name in messages, likewise.
        may_be_field: Whether it may vary over the basin. A closure's may not.
        kw_only: Whether it must be given by name.
        required: Whether it must be given. Otherwise its default is zero.
    """
    declared = {"keyword": keyword, "noun": noun, "may_be_field": may_be_field}
    metadata = declared | {"dimension": dimension_in(units)}
    return field(default=MISSING if required else 0.0, kw_only=kw_only, metadata=metadata)


def setting(default: object) -> Any:
    """Declare a field of a `Term` that its formulas do not see, such as its `smoothing`."""
    return field(default=default, metadata={"is_setting": True})


class Coefficient(NamedTuple):
    """One coefficient of a model, as it was declared and as it was given."""

    name: str
    keyword: str
    noun: str
    dimension: Dimension
    may_be_field: bool
    value: Any
    path: tuple[str | int, ...]  # From the model to the value.

    def set_in(self, model: "Model", value: object) -> "Model":
        """A copy of the model, with this value for it."""

        def changed(owner: Any, step: str | int, *rest: str | int) -> Any:
            if isinstance(step, int):
                return (*owner[:step], changed(owner[step], *rest), *owner[step + 1 :])
            return replace(owner, **{step: changed(getattr(owner, step), *rest) if rest else value})

        return changed(model, *self.path)


def coefficients_in(owner: Any, *path: str | int) -> Iterator[Coefficient]:
    """Those that a dataclass, or an instance of one, declares. A term's carry the term's name."""
    prefix = f"{owner.formulas().name}_" if isinstance(owner, Term) else ""
    for each in fields(owner):
        if declared := each.metadata.get("dimension") and each.metadata:
            keyword = declared["keyword"] or prefix + each.name
            yield Coefficient(
                name=each.name,
                keyword=keyword,
                noun=declared["noun"] or keyword.replace("_", " "),
                dimension=declared["dimension"],
                may_be_field=declared["may_be_field"],
                value=getattr(owner, each.name),
                path=(*path, each.name),
            )


def read_coefficients(owner: Any) -> None:
    """Turn text into numbers, and check them. A field is checked once there is a grid."""
    for each in coefficients_in(owner):
        if isinstance(owner, Term) and array_library(each.value) is not np:
            continue  # One of JAX's values, which `autodiff` checks.
        value = in_si(each.name, each.value, each.dimension)
        value = as_field(value) if each.may_be_field else value
        if not (each.may_be_field and is_gridded(value)):
            require_not_negative(f"the {each.noun}", value)
        object.__setattr__(owner, each.name, value)


def is_gridded(value: Any) -> bool:
    """Whether a setting, as it was given, is meant as a field and not as a number."""
    return callable(value) or hasattr(value, "on") or np.ndim(value) == 2


def is_field(value: object) -> bool:
    return not isinstance(value, Real)


def is_on(value: object) -> bool:
    return is_field(value) or value != 0


class Conditions(NamedTuple):
    """What a term's limit on the step may depend on."""

    model: "Model"
    grid: Grid
    state: Array
    expected_speed: float = 0.0  # That which the wind may yet give the flow, if it is known.

    @property
    def depths(self) -> Array:
        """The (layer, y, x) thicknesses, each raised to what counts as thin."""
        thin = self.model.layer.thin_depths[:, None, None]
        return np.maximum(self.model.by_layer(self.state)[:, 0], thin)

    @property
    def least_depths(self) -> Array:
        """The least of them that each layer may come to have."""
        layer = self.model.layer
        least: Array = layer.thin_depths if layer.outcrops else self.depths.min(axis=(1, 2))
        return least

    @property
    def speeds(self) -> Array:
        layers = self.model.by_layer(self.state)
        return np.hypot(layers[:, 1], layers[:, 2]) / self.depths

    @property
    def shear(self) -> Any:
        """In 1/s: that of the fastest current, present or to come, if it ends within a cell."""
        later = min(self.model.layer.internal_speed / 4, _FASTEST_CURRENT)
        is_thick = self.depths > 2 * self.model.layer.thin_depths[:, None, None]
        speed = max((self.speeds * is_thick).max(), self.expected_speed, later)
        return speed / np.minimum(self.grid.dx, self.grid.dy)


@dataclass(frozen=True)
class Term:
    """One term of the equations. A subclass declares all that the solvers need to know of it.

    Its fields are its coefficients, each made by `coefficient`. It defines one or more of the four
    formulas as static methods, whose second argument, `c`, holds those coefficients by name.
    """

    name: ClassVar[str]  # In `Stepper.terms`. Terms that share a name are reported together.
    # Its column of the energy budget. One that ends in `_loss` has its sign turned.
    budget: ClassVar[str | None] = "{name}_work"
    reach: ClassVar[int] = 0  # How many cells away it reads the flow, along x or along y.

    # Of some `Cells`: an `Acceleration`, and the rate dh/dt at which water is added.
    acceleration: ClassVar[Formula | None] = None
    thickening: ClassVar[Formula | None] = None
    # Of the `LocalFlow` at a face: a `Stress`, and an (eastward, northward) flux in m²/s.
    stress: ClassVar[Formula | None] = None
    thickness_flux: ClassVar[Formula | None] = None
    # Of the `CellFlow`: fields that those two then find at each face, with their slopes. Each is
    # first smoothed `smoothing` times, if the term has such a setting.
    prepare: ClassVar[Formula | None] = None
    prepares: ClassVar[tuple[str, ...]] = ()  # What each is like: one of the LIKENESSES.

    def formulas(self) -> type["Term"]:
        """The class that has its name and its formulas. A `setting` may choose another."""
        return type(self)

    def check(self, model: "Model") -> None:
        """Refuse a model on which it could not act."""

    @staticmethod
    def is_used(model: "Model") -> object:
        """Whether a model has it. One that is listed among its `closures` always does."""
        return True

    @staticmethod
    def fastest_rate(now: Conditions, c: Any) -> Any:
        """The rate, in 1/s, at which it damps the shortest wave. The terms' sum limits the step."""
        return 0.0

    def __post_init__(self) -> None:
        kind, on_faces = type(self).__name__, bool(self.stress or self.thickness_flux)
        if not getattr(self, "name", "").isidentifier():
            raise InputError(f"{kind} needs a `name` of letters, digits and underscores")
        if self.budget is not None and not self.budget.endswith(("_work", "_loss")):
            raise InputError(f"{kind}'s `budget` must end in _work or _loss")
        if not (on_faces or self.acceleration or self.thickening):
            raise InputError(f"{kind} has no acceleration, thickening, stress or thickness_flux")
        if self.reach not in range(on_faces, LONGEST_REACH + 1):
            raise InputError(f"{kind}'s reach must be from {on_faces:d} to {LONGEST_REACH} cells")
        count, are_known = len(self.prepares), set(self.prepares) <= set(LIKENESSES)
        if bool(self.prepare) != bool(count) or count > MOST_PREPARED or not are_known:
            raise InputError(
                f"{kind} must have both `prepare` and `prepares`, which lists up to "
                f"{MOST_PREPARED} of {', '.join(map(repr, LIKENESSES))}"
            )
        numbers = [each.name for each in coefficients_in(self) if not each.may_be_field]
        if numbers != [each.name for each in fields(self) if "is_setting" not in each.metadata]:
            raise InputError(f"each field of {kind} must be a number made by `coefficient`")
        read_coefficients(self)
