"""The state that a run starts from."""

from dataclasses import KW_ONLY

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..grid import FILL_SIZE, Array, Grid, LayeredField, as_floats
from .files import any_field
from .physics import Model
from .readable import settings, switch

Mask = NDArray[np.bool_]


def slope(field: Array, axis: int, model: Model, grid: Grid, wet: Mask | bool = True) -> Array:
    """Along x (0) or y (1), to second order, from only the water cells that are `wet`."""
    basin, water = model.basin, model.basin.water(grid) & wet
    if axis:
        return _derivative(field, water, basin.periodic_y) / grid.dy
    return _derivative(field.T, water.T, basin.periodic_x).T / grid.dx  # type: ignore[no-any-return]


def gradient(field: Array, model: Model, grid: Grid, wet: Mask | bool = True) -> list[Array]:
    return [slope(field, axis, model, grid, wet) for axis in (0, 1)]


def extended(field: Array, model: Model, grid: Grid, wet: Mask) -> Array:
    """A field in the water that is `wet`, its mean in the cells beside that, and zero elsewhere."""
    basin, known = model.basin, model.basin.water(grid) & wet

    def around(values: Array) -> Array:
        rows, columns = _shifted(values, basin.periodic_y), _shifted(values.T, basin.periodic_x)
        return rows[-1] + rows[1] + (columns[-1] + columns[1]).T

    return np.where(
        known, field, around(known * field) / np.maximum(around(known.astype(float)), 1)
    )


def _shifted(array: NDArray, periodic: bool) -> dict[int, NDArray]:
    """Moved by up to two cells along the first axis. It is zero beyond a wall."""
    before, after = (part if periodic else np.zeros_like(part) for part in (array[-2:], array[:2]))
    padded = np.concatenate([before, array, after])
    return {k: padded[2 + k : 2 + k + len(array)] for k in range(-2, 3)}


def _derivative(values: Array, water: Mask, periodic: bool) -> Array:
    """Along the first axis: centred in open water, and one-sided beside a wall or a coast."""
    f, wet = _shifted(values, periodic), _shifted(water, periodic)
    slopes: Array = np.where(wet[0], 0.5 * (f[1] - f[-1]), 0.0)
    edges = np.nonzero(wet[0] & ~(wet[-1] & wet[1]))
    f, wet = ({k: each[edges] for k, each in lines.items()} for lines in (f, wet))
    stencils = (
        (wet[1] & wet[2], 2 * f[1] - 1.5 * f[0] - 0.5 * f[2]),
        (wet[-1] & wet[-2], 1.5 * f[0] - 2 * f[-1] + 0.5 * f[-2]),
        (wet[1], f[1] - f[0]),
        (wet[-1], f[0] - f[-1]),
    )
    slopes[edges] = np.select(*zip(*stencils, strict=True))
    return slopes


@settings()
class InitialState:
    """The flow from which a run starts. By default the layers are level and at rest.

    Each of h, u and v is a field: a number, a (y, x) array, a function of (x, y) or a NetCDF file.
    With several layers, each may be a list from the top, with a field or None for each layer.

    Args:
        h: The thickness, in m.
        u: The eastward velocity, in m/s.
        v: The northward velocity, in m/s.
        geostrophic: Whether to add to u and v the flow that balances the slopes of h. That needs a
            Coriolis parameter that is nowhere zero.
    """

    h: LayeredField | None = any_field(None)
    u: LayeredField = any_field(0.0)
    v: LayeredField = any_field(0.0)
    _: KW_ONLY
    geostrophic: bool = switch(False)


def initial_state(model: Model, grid: Grid, initial: InitialState | Array | None = None) -> Array:
    """A new, checked (component, y, x) array of each layer's h, hu, hv, and the tracers.

    `initial` may be such an array already. Tracers that it lacks start from their own `initial`.
    """
    state = np.empty((model.components, *grid.shape))
    layers, first = model.by_layer(state), model.first_tracer
    if initial is None or isinstance(initial, InitialState):
        given = _fill_from_fields(layers, model, grid, initial or InitialState())
    else:
        given = _fill_from_array(state, first, initial)
    for k, tracer in enumerate(model.tracers[given - first :], start=given):
        state[k] = grid.sample(f"the initial {tracer.name}", tracer.initial, "initial")
        if not model.colour:
            state[k] *= layers[tracer.layer, 0]
    if model.basin.mask is not None:
        land = ~model.basin.water(grid)
        state[:, land] = 0.0
        state[:first:3, land] = np.array(model.layer.depths)[:, None]
    if not abs(np.add.reduce(state, axis=None)) < FILL_SIZE:
        for component in state:
            grid.sample("the initial state", component)  # It refuses a gap, and says where.
    if (least := layers[:, 0].min()) < 0 or (least == 0 and not model.layer.outcrops):
        wanted = "zero or more" if model.layer.outcrops else "positive without outcrops=True"
        raise InputError(f"the initial depth must be {wanted}, but falls to {least:g} m")
    if model.layer.outcrops and _is_dry(layers[:, 0], model, grid):
        _refuse_dry_start(model, grid)
    return state


def _is_dry(thicknesses: Array, model: Model, grid: Grid) -> bool:
    most = thicknesses.max(axis=(1, 2), where=model.basin.water(grid), initial=0.0)
    return bool((most <= model.layer.dry_depths).all())


def _refuse_dry_start(model: Model, grid: Grid) -> None:
    """Unless the basin has room for water, and something that could bring it."""
    if _is_dry(model.rest_depths(grid), model, grid):
        lowest = model.basin.own(grid).floor.min(where=model.basin.water(grid), initial=np.inf)
        raise InputError(
            f"the basin has no water: its bottom is nowhere lower than {lowest:g} m above the flat "
            f"level, and the surface is at {sum(model.layer.depths):g} m. If the bottom is a file "
            'of depths, give positive = "down", and the total depth as its sea_level'
        )
    if not (model.relaxation or model.closures or model.sources) and model.tendency is None:
        raise InputError("the basin has no water: every layer starts dry, and nothing can fill it")


def _fill_from_fields(layers: Array, model: Model, grid: Grid, initial: InitialState) -> int:
    layers[:, 0], layers[:, 1:] = model.rest_depths(grid), 0.0
    for n, name in enumerate("huv"):
        fields = grid.sample_layers(
            f"the initial {name}", getattr(initial, name), len(layers), name
        )
        for layer, values in zip(layers, fields, strict=True):
            if values is not None:
                layer[n] = values
    if initial.geostrophic:
        layers[:, 1:] += geostrophic_flow(layers[:, 0], model, grid)
    layers[:, 1:] *= layers[:, :1]
    return model.first_tracer


def geostrophic_flow(thicknesses: Array, model: Model, grid: Grid) -> Array:
    """Each layer's (u, v), whose Coriolis force balances its pressure.

    A film's pressure follows the bank on which it lies, so slopes are taken only where the layer is
    not thin. A thin cell moves with any thick neighbours, and a dry one lies still.
    """
    f = model.coriolis.at(grid.y)[:, None]
    if f.min() <= 0 <= f.max():
        raise InputError("geostrophic balance needs a Coriolis parameter that is nowhere zero")
    flows, layer = [], model.layer
    for k, pressure in enumerate(model.pressures(thicknesses, grid)):
        is_thick = thicknesses[k] >= layer.thin_depths[k]
        is_wet = thicknesses[k] > layer.dry_depths[k]
        eastward, northward = (
            is_wet * extended(each, model, grid, is_thick)
            for each in gradient(pressure, model, grid, is_thick)
        )
        flows.append([-northward / f, eastward / f])
    return np.array(flows)


def _fill_from_array(state: Array, fewest: int, initial: object) -> int:
    try:
        array = as_floats(initial)
    except (TypeError, ValueError):
        raise InputError("the initial state must be an InitialState or an array") from None
    if array.shape[1:] != state.shape[1:] or not fewest <= len(array) <= len(state):
        raise InputError(
            f"the initial state has shape {array.shape}, "
            f"but the model's (component, y, x) is {state.shape}"
        )
    state[: len(array)] = array
    return len(array)
