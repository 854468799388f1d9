"""One sample's part in the running means of a layer's flow."""

from riemann_ext.operators import Real, load
from riemann_ext.simd.jit import inlined, kernel
from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import Planes, store


@inlined
def _add(sums: Planes, k: int, j: int, i: int, value: Real) -> None:
    store(sums, k, j, i, load(sums, k, j, i) + value)


@kernel
def add_departures(sums: Planes, depth: Planes, flow: Planes, first: Planes, weight: float) -> None:
    """Add the departures of (h, u, v) from `first`, and their products hh, uu, vv, uv, hu, hv."""
    for j in range(flow.shape[1]):
        for i in range(0, flow.shape[2], WIDTH):
            h = load(depth, 0, j, i) - load(first, 0, j, i)
            u = load(flow, 1, j, i) - load(first, 1, j, i)
            v = load(flow, 2, j, i) - load(first, 2, j, i)
            for k, value in enumerate((h, u, v, h * h, u * u, v * v, u * v, h * u, h * v)):
                _add(sums, k, j, i, weight * value)
