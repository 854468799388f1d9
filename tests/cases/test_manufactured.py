"""The paper's manufactured flow, for every scheme."""

import math
from functools import cache

import numpy as np
import pytest
import sympy
from helpers import advance

import gyre_claw as gc
from gyre_claw.cases import manufactured
from gyre_claw.reproduction.table1 import PAPER


@cache
def solve(cells, scheme=None, **changes):
    run = manufactured.experiment(cells, scheme, **changes)
    return advance(run.model, run.scheme, 1.0, run.initial, dx=run.dx, dy=run.dy, dt=run.dt)[1]


def error(cells, scheme=None, **changes):
    return manufactured.errors(solve(cells, scheme, **changes), 1.0)["h"]


def test_the_forcing_is_what_the_equations_leave_over():
    forcing = manufactured.Forcing(0.3, 0.6, 0.8, reynolds=70, rossby=0.2, froude=1.5)
    x, y, t = sympy.symbols("x y t")
    a, kx, ky = 0.3 + 0.6 * sympy.sin(0.8 * t), 2 * sympy.pi * x, 2 * sympy.pi * y
    h = sympy.exp(sympy.cos(kx) * sympy.cos(ky))
    u, v = a * sympy.cos(kx) * sympy.sin(ky), -a * sympy.sin(kx) * sympy.cos(ky)

    def transport(q):
        return q.diff(t) + (q * u).diff(x) + (q * v).diff(y)

    def left_over(w, along, turning):
        pressure = (h**2 / 2).diff(along) / 1.5**2
        return (
            (transport(h * w) + pressure) / h - turning / 0.2 - (w.diff(x, 2) + w.diff(y, 2)) / 70
        )

    grid = manufactured.model().basin.grid(1 / 7, 1 / 9)
    formulas = sympy.lambdify((x, y, t), [transport(h), left_over(u, x, v), left_over(v, y, -u)])
    mass, *expected = formulas(*grid.centres(), 0.37)
    blank = np.ones(grid.shape)
    given = forcing(gc.Flow(0.37, *grid.centres(), blank, blank, blank, grid.dx, grid.dy))
    np.testing.assert_allclose(mass, 0, atol=1e-13)
    np.testing.assert_allclose(given, expected, atol=1e-12)


def test_table_1():
    assert all(error(n) < 1.1 * PAPER[n] for n in (20, 40, 80))
    assert math.log2(error(40) / error(80)) > 1.9


@pytest.mark.parametrize(("splitting", "low", "high"), [("strang", 1.9, 3), ("godunov", 0.9, 1.3)])
def test_the_order_in_time(splitting, low, high):
    def time_error(n):
        long, short = (solve(n, gc.Classic("none", splitting), dt=1 / (k * n)) for k in (8, 16))
        return np.std(long - short)

    assert low < math.log2(time_error(20) / time_error(40)) < high


@pytest.mark.parametrize(
    ("scheme", "order"), [(gc.LowDissipation(), 2), (gc.SharpClaw(), 2), (gc.MPDATA(), 1.8)]
)
@pytest.mark.slow
def test_the_other_schemes_converge(scheme, order):
    coarse, fine = (error(n, scheme, dt=0.1 / n) for n in (20, 40))
    assert math.log2(coarse / fine) > order
    assert coarse < error(20) and fine < error(40)


@pytest.mark.parametrize("scheme", [None, gc.LowDissipation()], ids=["classic", "low-dissipation"])
def test_unequal_spacings_converge_to_the_same_flow(scheme):
    coarse, fine = (error(n, scheme, dy=1 / (1.5 * n), dt=0.08 / n) for n in (16, 32))
    assert coarse / fine > 3.3
