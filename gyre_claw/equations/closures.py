"""The standard eddy closures, with MOM6's constants. Each is written as a user would write one.

The shear is D = u_y + v_x, the stretch is S = u_x - v_y, and the vorticity is Z = v_x - u_y.
"""

import math
from dataclasses import dataclass
from typing import Any

from riemann_ext.operators import Real, magnitude
from riemann_ext.simd.jit import inlined

from ..errors import InputError, require_count, require_instance
from ..model.terms import Conditions, Term, coefficient, setting
from .faces import CellFlow, LocalFlow, Stress

_MOST_SMOOTHING = 16


@inlined
def _cell_area(dx: float, dy: float) -> float:
    """L², which on square cells is dx²."""
    return 2 * dx**2 * dy**2 / (dx**2 + dy**2)


@inlined
def _viscous(viscosity: Real, stretch: Real, shear: Real) -> Stress:
    return Stress(viscosity * stretch, viscosity * shear, -viscosity * stretch)


@dataclass(frozen=True)
class Smagorinsky(Term):
    """A viscosity ν = c L² √(D² + S²), after Smagorinsky (1963). The usual `c` is 0.15.

    If `biharmonic`, ν₄ = c L⁴ √(D² + S²) acts on -∇²u instead, after Griffies and Hallberg (2000).

    Args:
        c: The coefficient, which has no unit. With `biharmonic`, the usual one is 0.06.
        biharmonic: Whether it is the biharmonic form.
    """

    c: float = coefficient(required=True)
    biharmonic: bool = setting(False)

    name, budget, reach = "smagorinsky", "{name}_loss", 1

    def __post_init__(self) -> None:
        require_instance("biharmonic", self.biharmonic, bool)
        if self.biharmonic and type(self) is not Smagorinsky:
            raise InputError(
                f"biharmonic=True would put other formulas in place of {type(self).__name__}'s: "
                "write the biharmonic form as a Term of its own"
            )
        super().__post_init__()

    def formulas(self) -> type[Term]:
        return BiharmonicSmagorinsky if self.biharmonic else type(self)

    @staticmethod
    def fastest_rate(now: Conditions, own: Any) -> Real:
        return own.c * _cell_area(now.grid.dx, now.grid.dy) * now.shear * now.grid.stiffness

    @staticmethod
    def stress(flow: LocalFlow, own: Any) -> Stress:
        stretch, shear = flow.u_x - flow.v_y, flow.u_y + flow.v_x
        viscosity = own.c * _cell_area(flow.dx, flow.dy) * magnitude(stretch, shear)
        return _viscous(viscosity, stretch, shear)


class BiharmonicSmagorinsky(Term):
    name, budget, reach, prepares = "biharmonic_smagorinsky", "{name}_loss", 1, ("u", "v")

    @staticmethod
    def fastest_rate(now: Conditions, own: Any) -> Real:
        return own.c * (_cell_area(now.grid.dx, now.grid.dy) * now.grid.stiffness) ** 2 * now.shear

    @staticmethod
    def prepare(cell: CellFlow, own: Any) -> tuple[Real, Real]:
        return cell.u_xx + cell.u_yy, cell.v_xx + cell.v_yy

    @staticmethod
    def stress(flow: LocalFlow, own: Any) -> Stress:
        strain, (u, v, _) = magnitude(flow.u_x - flow.v_y, flow.u_y + flow.v_x), flow.prepared
        return _viscous(-own.c * _cell_area(flow.dx, flow.dy) ** 2 * strain, u.x - v.y, u.y + v.x)


@dataclass(frozen=True)
class Leith(Term):
    """A viscosity ν = c L³ |∇Z| / π³, after Leith (1996).

    Args:
        c: The coefficient, which has no unit. The usual one is 1.
    """

    c: float = coefficient(required=True)

    name, budget, reach, prepares = "leith", "{name}_loss", 1, ("vorticity",)

    @staticmethod
    def fastest_rate(now: Conditions, own: Any) -> Real:
        area = _cell_area(now.grid.dx, now.grid.dy)
        return own.c * area * 2 * now.shear / math.pi**3 * now.grid.stiffness

    @staticmethod
    def prepare(cell: CellFlow, own: Any) -> tuple[Real]:
        return (cell.v_x - cell.u_y,)

    @staticmethod
    def stress(flow: LocalFlow, own: Any) -> Stress:
        volume, vorticity = _cell_area(flow.dx, flow.dy) ** 1.5, flow.prepared[0]
        viscosity = own.c * volume / math.pi**3 * magnitude(vorticity.x, vorticity.y)
        return _viscous(viscosity, flow.u_x - flow.v_y, flow.u_y + flow.v_x)


@dataclass(frozen=True)
class GentMcWilliams(Term):
    """Each interface's height diffuses, after Gent and McWilliams (1990).

    The flux of a layer is the diffusivity times the slope below it less the slope above it. So no
    water column gains or loses, and the potential energy can only fall.

    Args:
        diffusivity: In m²/s. The usual one is about 1000.
    """

    diffusivity: float = coefficient("m2/s", required=True)

    name, budget, reach = "gent_mcwilliams", "{name}_loss", 1

    def check(self, model: Any) -> None:
        if model.layer.count == 1 and model.has_floor:
            raise InputError("GentMcWilliams needs an interface, and one layer on a floor has none")

    @staticmethod
    def fastest_rate(now: Conditions, own: Any) -> Real:
        return own.diffusivity * now.grid.stiffness

    @staticmethod
    def thickness_flux(flow: LocalFlow, own: Any) -> tuple[Real, Real]:
        eastward = own.diffusivity * (flow.below_x - flow.above_x)
        return eastward, own.diffusivity * (flow.below_y - flow.above_y)


@dataclass(frozen=True)
class ZannaBolton(Term):
    """The stress that Zanna and Bolton (2020) found from data, which can give energy back.

    With κ = -c dx dy and E = (Z² + D² + S²) / 2, it is κ(E - ZD), κZS and κ(E + ZD).

    Args:
        c: The coefficient, which has no unit. The usual one is 0.3 to 0.5 or, with four passes of
            smoothing as in Perezhogin et al. (2024), 0.5 to 1.5.
        smoothing: The number of times that the stress is filtered, up to 16.
    """

    c: float = coefficient(required=True)
    smoothing: int = setting(0)

    name, reach, prepares = "zanna_bolton", 1, ("h", "odd", "h")

    def __post_init__(self) -> None:
        require_count("the passes of smoothing", self.smoothing, 0)
        if self.smoothing > _MOST_SMOOTHING:
            raise InputError(f"smoothing takes at most {_MOST_SMOOTHING} passes")
        super().__post_init__()

    @staticmethod
    def fastest_rate(now: Conditions, own: Any) -> Real:
        """Its centred slopes see a quarter of the curvature of the shortest wave."""
        return own.c * now.grid.dx * now.grid.dy * now.shear * now.grid.stiffness / 4

    @staticmethod
    def prepare(cell: CellFlow, own: Any) -> tuple[Real, Real, Real]:
        stretch, shear, spin = cell.u_x - cell.v_y, cell.u_y + cell.v_x, cell.v_x - cell.u_y
        mean = 0.5 * (spin * spin + shear * shear + stretch * stretch)
        kappa = -own.c * cell.dx * cell.dy
        return kappa * (mean - spin * shear), kappa * spin * stretch, kappa * (mean + spin * shear)

    @staticmethod
    def stress(flow: LocalFlow, own: Any) -> Stress:
        xx, xy, yy = flow.prepared
        return Stress(xx.value, xy.value, yy.value)
