"""What the lab says in words."""

from ..model.terms import is_field
from ..units import DAY, format_length
from .simulation import Simulation


def day(simulation: Simulation) -> str:
    days = simulation.now.t / DAY
    return f"Day {days:,.0f}" if days >= 10 else f"Day {days:.2g}"


def boundary_current(simulation: Simulation) -> str:
    """The widths that friction gives the western boundary current, against the cell's."""
    model, grid = simulation.now.model, simulation.grid
    beta, cell = abs(model.coriolis.beta), format_length(grid.dx)
    if not beta:
        return f"Without β there is no Munk width. A cell is {cell} wide."
    viscosity, drag = (
        model.coefficient_on(grid, name) * grid.water for name in ("viscosity", "drag")
    )
    dragged = model.layer.depths[-1] / sum(model.layer.depths)  # The share that feels the drag.
    munk, stommel = (viscosity.max() / beta) ** (1 / 3), dragged * drag.max() / beta

    def width(metres: float, setting: object) -> str:
        rounded = format_length(float(f"{metres:.2g}"))
        return f"{'up to ' * is_field(setting)}{rounded}, or {metres / grid.dx:.1f} cells"

    text = f"The Munk width is {width(munk, model.viscosity)} of {cell}."
    if stommel:
        text += f" The Stommel width is {width(stommel, model.drag.linear)}."
    if max(munk, stommel) < grid.dx:
        text += " The cells are too wide for the western boundary current."
    return text
