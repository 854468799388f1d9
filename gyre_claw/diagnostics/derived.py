"""Fields that derive from a state, each declared once with its units.

Each function takes a (component, y, x) state, its model, its grid and the number of a layer, and
returns a new (y, x) array at the cell centres. All are finite on land, and where a layer is dry.
"""

from collections.abc import Callable, Container
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from ..model.basin import Sea
from ..model.initial import slope
from ..model.physics import Model
from ..units import SVERDRUP

_TOLERANCE = 1e-11
_MOST_FACTORED = 200_000  # In cells. The factors of more would take too long, and too much memory.


def nondivergent_faces(hu: Array, hv: Array, basin: Sea, grid: Grid) -> tuple[Array, Array]:
    """That part, through each cell's western and southern face. None of it crosses a coast.

    It is the transport less the gradient of the potential that has the same divergence.
    """
    water, spacings = basin.water(grid), (grid.dy, grid.middle_dx)
    periodic = basin.periodic_y, basin.periodic_x
    is_open = [_open_faces(water, axis, periodic[axis]) for axis in (0, 1)]
    gaps, breadths = (grid.dy, grid.dx), grid.of_rows(grid.face_widths, np.s_[:-1]) / grid.middle_dx

    def gradient(field: Array) -> list[Array]:
        return [is_open[a] * (field - np.roll(field, 1, a)) / gaps[a] for a in (0, 1)]

    def convergence(faces: list[Array]) -> Array:
        south, west = breadths * faces[0], faces[1]
        return (south - np.roll(south, -1, 0)) / grid.dy + (
            west - np.roll(west, -1, 1)
        ) / grid.middle_dx

    faces = [is_open[a] * (each + np.roll(each, 1, a)) / 2 for a, each in enumerate((hv, hu))]
    source = convergence(faces)
    weights = [is_open[0] * breadths / grid.dy**2, is_open[1] / grid.dx / grid.middle_dx]
    if water.all() and not grid.radius:
        potential = _solve_in_rectangle(source, spacings, periodic)
    elif water.size <= _MOST_FACTORED:
        potential = _factors(np.array(weights).tobytes(), grid.shape).solve(source.ravel())
    else:  # Conjugate gradients, led by the exact solution in a plane basin with no land.
        from scipy.sparse.linalg import LinearOperator, cg

        def guess(field: Array) -> Array:
            return (
                water * _solve_in_rectangle(water * field.reshape(grid.shape), spacings, periodic)
            ).ravel()

        laplacian = _laplacian(np.array(weights))
        least = _TOLERANCE * np.linalg.norm(faces) / min(spacings)
        potential, failed = cg(
            laplacian,
            source.ravel(),
            rtol=0.0,
            atol=least,
            M=LinearOperator(laplacian.shape, guess),
        )
        assert not failed, "the potential did not converge"
    south, west = np.subtract(faces, gradient(potential.reshape(grid.shape)))
    return west, south


def _laplacian(weights: Array) -> Any:
    """Its negative, from the weights of each cell's southern and western face."""
    from scipy import sparse

    numbers = np.arange(weights[0].size).reshape(weights[0].shape)
    cells = sparse.eye_array(weights[0].size, format="csr")
    steps = sparse.vstack([cells - cells[np.roll(numbers, 1, axis).ravel()] for axis in (0, 1)])
    return steps.T @ sparse.diags_array(weights.ravel()) @ steps


@lru_cache(2)
def _factors(weights: bytes, shape: tuple[int, int]) -> Any:
    """They serve every frame. One cell in each body of water is tied to zero."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    laplacian = _laplacian(np.frombuffer(weights).reshape(2, *shape)).tocsc()
    laplacian.eliminate_zeros()
    bodies, ties = sparse.csgraph.connected_components(laplacian)[1], np.zeros(laplacian.shape[0])
    ties[np.unique(bodies, return_index=True)[1]] = laplacian.max() or 1.0
    return splu((laplacian + sparse.diags_array(ties)).tocsc(), "MMD_AT_PLUS_A", 0.0)


def _open_faces(water: NDArray[np.bool_], axis: int, periodic: bool) -> NDArray[np.bool_]:
    is_open = water & np.roll(water, 1, axis)
    np.moveaxis(is_open, axis, 0)[0] &= periodic
    return is_open


def _solve_in_rectangle(
    source: Array, spacings: tuple[float, float], periodic: tuple[bool, bool]
) -> Array:
    """The field whose Laplacian is minus the source, by cosine or Fourier transforms."""
    from scipy import fft

    values, stiffness = source, []
    for axis, (cells, spacing) in enumerate(zip(source.shape, spacings, strict=True)):
        values = (fft.fft if periodic[axis] else fft.dct)(values, axis=axis)
        angles = np.pi * np.arange(cells) / cells * (1.0 if periodic[axis] else 0.5)
        stiffness.append((2 * np.sin(angles) / spacing) ** 2)
    rates = np.add.outer(*stiffness)
    rates[0, 0] = np.inf  # The mean is arbitrary.
    values = values / rates
    for axis in (0, 1):
        values = (fft.ifft if periodic[axis] else fft.idct)(values, axis=axis)
    return np.real(values)


Derivation: TypeAlias = Callable[[Array, Model, Grid, int], Array]
# Of a layer's depth. A thinner film is round-off, and has no concentration.
_FILM = 1e-12
_GRAVITY = 9.81  # In m/s².


class Variable(NamedTuple):
    formula: Derivation
    units: str  # As UDUNITS spells them.
    long_name: str
    comment: str = ""
    layer: int | None = None  # If it belongs to only one of several.
    is_of_column: bool = False  # Whether it belongs to them all together.

    @property
    def attributes(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in ("units", "long_name", "comment", "layer")}
        return {key: value for key, value in given.items() if value not in ("", None)}

    def is_layered(self, model: Model) -> bool:
        return model.layer.count > 1 and self.layer is None and not self.is_of_column

    def values(self, state: Array, model: Model, grid: Grid) -> Array:
        """As (layer, y, x) if it is layered, and otherwise as (y, x)."""
        if not self.is_layered(model):
            return self.formula(state, model, grid, self.layer or 0)
        return np.array([self.formula(state, model, grid, k) for k in range(model.layer.count)])


def per_depth(amount: Array, h: Array, least: float | Array = 0.0) -> Array:
    """amount / h, or zero where h is no more than `least`."""
    return np.divide(amount, h, out=np.zeros_like(amount), where=h > least)


def dry_depth(model: Model, layer: int) -> float:
    """The thickness up to which a layer lies still."""
    return float(model.layer.dry_depths[layer])


def film_depth(model: Model, layer: int) -> float:
    return _FILM * model.layer.depths[layer]


def _where_wet(amount: Array, state: Array, model: Model, layer: int) -> Array:
    return per_depth(amount, state[3 * layer], dry_depth(model, layer))


def u(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    return _where_wet(state[3 * layer + 1], state, model, layer)


def v(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    return _where_wet(state[3 * layer + 2], state, model, layer)


def layer_flows(state: Array, model: Model, grid: Grid) -> Array:
    """Each layer's (h, u, v), as a new array, from any cells of a state."""
    flow = state[: model.first_tracer].copy()
    for k in range(model.layer.count):
        flow[3 * k + 1 : 3 * k + 3] = [f(state, model, grid, k) for f in (u, v)]
    return flow


def speed(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    return _where_wet(np.hypot(*model.by_layer(state)[layer, 1:]), state, model, layer)


def height_anomaly(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    return state[3 * layer] - model.rest_depths(grid)[layer]


def top_height(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """Of a layer that stands on a floor, above the surface at rest."""
    floor = model.basin.own(grid).floor - sum(model.layer.depths)
    return floor + model.by_layer(state)[layer:, 0].sum(axis=0)


def base_height(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """Of a layer over an abyss, where the surface hardly moves."""
    return -model.by_layer(state)[: layer + 1, 0].sum(axis=0)


def surface_height(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """Over an abyss, it is the height that would give the top layer's pressure."""
    if model.has_floor:
        return top_height(state, model, grid)
    return model.pressures(model.by_layer(state)[:, 0], grid)[0] / _GRAVITY


def barotropic_stream_function(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    return nondivergent_stream_function(model.by_layer(state).sum(axis=0), model, grid)


def stream_function(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """ψ in Sv, with hu = -∂ψ/∂y and ψ = 0 on the southern wall: positive in a clockwise gyre."""
    psi = _integrate_flow(state[3 * layer + 1], state[3 * layer + 2], model, grid)
    psi /= SVERDRUP
    return psi


def nondivergent_stream_function(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """ψ of the transport without its divergent part, in Sv. It is constant along every coast."""
    west, south = nondivergent_faces(state[3 * layer + 1], state[3 * layer + 2], model.basin, grid)
    corners = np.zeros((grid.ny + 1, grid.nx + 1))
    corners[1:] = -grid.dy * np.cumsum(np.column_stack([west, west[:, 0]]), axis=0)
    corners[:, 1:] += grid.width_at(0) * np.cumsum(south[0])
    return (
        (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4 / SVERDRUP
    )


def velocity_stream_function(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """The same integral of u in place of hu, in m²/s."""
    return _integrate_flow(u(state, model, grid, layer), v(state, model, grid, layer), model, grid)


def vorticity(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    """∂v/∂x - ∂u/∂y. Where the layer is not thin, it takes nothing from the flow of a film."""
    h, east, north = state[3 * layer], u(state, model, grid, layer), v(state, model, grid, layer)

    def curl(cells: Any) -> Array:
        turning = grid.curvature * east - slope(east, 1, model, grid, cells)
        return slope(north, 0, model, grid, cells) + turning

    is_thick = h >= model.layer.thin_depths[layer]
    if is_thick.all():
        return curl(is_thick)
    return np.where(is_thick, curl(is_thick), curl(h > dry_depth(model, layer)))


def potential_vorticity(state: Array, model: Model, grid: Grid, layer: int = 0) -> Array:
    absolute = vorticity(state, model, grid, layer) + model.coriolis.at(grid.y)[:, None]
    return np.where(model.basin.water(grid), _where_wet(absolute, state, model, layer), 0.0)


def concentration(state: Array, model: Model, grid: Grid, layer: int = 0, tracer: int = 0) -> Array:
    stored = state[model.first_tracer + tracer]
    if model.colour:
        return stored.copy()
    return per_depth(stored, state[3 * layer], film_depth(model, layer))


def _component(state: Array, model: Model, grid: Grid, layer: int = 0, *, index: int) -> Array:
    return state[3 * layer + index].copy()


def _midpoint_integral(values: Array, spacing: float) -> Array:
    """The integral along the first axis, from the edge of the grid to each cell's centre."""
    integral = np.cumsum(values, axis=0)
    integral *= 2.0  # So that half of the last cell comes off with no temporary array.
    integral -= values
    integral *= 0.5 * spacing
    return integral


def _integrate_flow(eastward: Array, northward: Array, model: Model, grid: Grid) -> Array:
    psi = _midpoint_integral(eastward, -grid.dy)
    if model.basin.periodic_y:
        # Water crosses the southern edge, so ψ varies along it.
        water = model.basin.water(grid)
        crossing = 0.5 * (northward[0] + northward[-1]) * (water[0] & water[-1])
        psi += _midpoint_integral(crossing, grid.dx)
    return psi


STORED = {
    "h": Variable(partial(_component, index=0), "m", "layer thickness"),
    "hu": Variable(partial(_component, index=1), "m2 s-1", "eastward transport per unit width"),
    "hv": Variable(partial(_component, index=2), "m2 s-1", "northward transport per unit width"),
}
DERIVED = {
    "u": Variable(u, "m s-1", "eastward velocity"),
    "v": Variable(v, "m s-1", "northward velocity"),
    "speed": Variable(speed, "m s-1", "speed"),
    "height_anomaly": Variable(
        height_anomaly, "m", "height anomaly", "h minus the layer's depth at rest"
    ),
    # To UDUNITS, "Sv" is the sievert.
    "stream_function": Variable(
        stream_function,
        "sverdrup",
        "transport stream function",
        "minus the integral of hu from the southern edge, in Sv; positive in a clockwise gyre",
    ),
    "nondivergent_stream_function": Variable(
        nondivergent_stream_function,
        "sverdrup",
        "stream function of the non-divergent transport",
        "zero at the south-west corner, in Sv; positive in a clockwise gyre",
    ),
    "velocity_stream_function": Variable(
        velocity_stream_function,
        "m2 s-1",
        "velocity stream function",
        "minus the integral of u from the southern edge; positive in a clockwise gyre",
    ),
    "surface_height": Variable(
        surface_height, "m", "height of the surface", "above its level at rest", is_of_column=True
    ),
    "barotropic_stream_function": Variable(
        barotropic_stream_function,
        "sverdrup",
        "stream function of all the layers' non-divergent transport",
        "zero at the south-west corner, in Sv; positive in a clockwise gyre",
        is_of_column=True,
    ),
    "vorticity": Variable(vorticity, "s-1", "relative vorticity", "dv/dx - du/dy"),
    "potential_vorticity": Variable(
        potential_vorticity, "m-1 s-1", "potential vorticity", "(f + vorticity) / h"
    ),
}
_TOP = Variable(top_height, "m", "height of the layer's top", "above the surface at rest")
_BASE = Variable(base_height, "m", "height of the layer's base", "above the surface at rest")


def variables(model: Model) -> dict[str, Variable]:
    """Every field of this model's runs, by name. A tracer's name comes before a derived field's."""
    fields, derived, has_several = dict(STORED), dict(DERIVED), model.layer.count > 1
    for k, tracer in enumerate(model.tracers):
        formula, layer = partial(concentration, tracer=k), tracer.layer if has_several else None
        fields[tracer.name] = Variable(formula, "1", f"concentration of {tracer.name}", layer=layer)
    # One flat layer's only interface is its `surface_height`.
    has_floor = model.basin.bottom is not None or (has_several and model.has_floor)
    if has_floor or has_several:
        derived["interface_height"] = _TOP if has_floor else _BASE
    for name, variable in derived.items():
        fields[free_name(name, fields, "derived")] = variable
    return fields


def free_name(name: str, taken: Container[Any], prefix: str) -> str:
    """`name`, or `prefix_name` if that is taken, as it may be by one of the user's tracers."""
    return free_name(f"{prefix}_{name}", taken, prefix) if name in taken else name
