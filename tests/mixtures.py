"""Random mixtures of all that `low-dissipation` can do, each fixed by its seed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import gyre_claw as gc

FEATURES = (
    *("layers", "bottom", "outcrops", "mask", "slip", "periodic_x", "periodic_y", "rotation"),
    *("viscosity", "biharmonic", "drag", "fields", "other_form", "sponge", "local_wind"),
)
ROUGHNESS = ("white_noise", "pinnacles", "channels")  # Of a bottom, a bottom and a mask.
SPLIT = "true_gravity"  # A free surface, whose wave takes short steps of its own.
CLOSURES = "closures"
SPHERE = "sphere"  # So small a one that the cells' widths differ greatly.
STRESSES = [gc.Smagorinsky(0.06, biharmonic=True), gc.Leith(1.0)]
BACKSCATTER = gc.ZannaBolton(0.5, smoothing=2)


class View(NamedTuple):
    """A symmetry of the equations: what it does to a field, and the signs that it gives u and v."""

    field: Callable = lambda a: a
    signs: tuple[int, int] = (1, 1)

    def state(self, model, q):
        seen = self.field(q).copy()
        model.by_layer(seen)[:, 1:] *= np.reshape(self.signs, (2, 1, 1))
        return seen


AS_IT_IS = View()
MIRRORS = View(lambda a: a[..., ::-1], (-1, 1)), View(lambda a: a[..., ::-1, :], (1, -1))
SHIFTS = {
    "periodic_x": View(lambda a: np.roll(a, 3, -1)),
    "periodic_y": View(lambda a: np.roll(a, 5, -2)),
}


class Mixture:
    def __init__(self, seed, features=None):
        random = np.random.default_rng(seed)
        drawn = {
            name for name in FEATURES if random.random() < (0.25 if "periodic" in name else 0.55)
        }
        self.seed, self.features = seed, drawn if features is None else set(features.split())
        self.shape, (self.dx, self.dy) = random.integers(10, 20, 2), random.uniform(15e3, 30e3, 2)
        drawn |= {SPLIT} if random.random() < 0.4 else set()
        drawn |= {CLOSURES} if random.random() < 0.3 else set()
        drawn |= {name for name in ROUGHNESS if random.random() < 0.4}
        drawn |= {SPHERE} if random.random() < 0.4 and "periodic_y" not in drawn else set()
        self.steps = {"dx": self.dx, "dy": self.dy}
        if SPHERE in self.features:  # Its narrowest cells are dx wide.
            self.latitudes = random.uniform(-70, 40) + np.array([0, 30])
            step, squeeze = 30 / self.shape[0], np.cos(np.radians(self.latitudes)).min()
            self.steps = {"dx": step * self.dx / self.dy / squeeze, "dy": step}

    def __repr__(self):
        every = *FEATURES, SPLIT, CLOSURES, *ROUGHNESS, SPHERE
        return f"{self.seed}-{'-'.join(name for name in every if name in self.features)}"

    def stepper(self, view=AS_IT_IS, forced=False, dt=None, split=True):
        model, scheme = (
            self.model(view, forced),
            gc.LowDissipation(split and SPLIT in self.features),
        )
        return gc.Stepper(model, scheme, dt=dt, threads=1, **self.steps)

    def model(self, view=AS_IT_IS, forced=False):
        """Unforced, it has no wind and no backscatter, and any sponge draws it towards rest."""
        random, has = np.random.default_rng([self.seed, 1]), self.features.__contains__

        def number(most):
            return random.uniform(most / 4, most)

        def field(most):
            return view.field(random.uniform(most / 4, most, self.shape))

        layer, friction = self._layer(random), field if has("fields") else number
        basin = self._basin(random, layer, view)
        tracers = [
            gc.Tracer("uniform", 3.0, layer=layer.count - 1),
            gc.Tracer("dye", field(1.0), diffusivity=number(100)),
        ]
        stress = [sign * field(0.02) for sign in view.signs]
        over = "local-depth" if has("local_wind") else "mean-depth"
        drag = gc.Drag(
            friction(2e-7),
            friction(2e-3),
            bottom=friction(1e-4),
            interfacial=number(1e-5) * (layer.count > 1),
        )
        other_form = "paper" if has("bottom") or has("outcrops") else "conservative"
        has_interface = layer.count > 1 or not (has("bottom") or has(SPLIT))
        closures = STRESSES + [gc.GentMcWilliams(500)] * has_interface + [BACKSCATTER] * forced
        return gc.Model(
            basin,
            layer,
            self._rotation(random, basin, view),
            gc.FunctionWind(lambda x, y, t: stress, over=over) if forced else None,
            friction(1000) if has("viscosity") else 0.0,
            number(2e10) * has("biharmonic"),
            drag if has("drag") else gc.Drag(),
            tracers=tracers,
            relaxation=gc.Relaxation(field(1e-6)) if has("sponge") else None,
            closures=closures if has(CLOSURES) else (),
            viscous_form=other_form if has("other_form") and not has("bottom") else None,
        )

    def _layer(self, random):
        count, outcrops = random.integers(2, 4), "outcrops" in self.features
        depths, gravities = random.uniform(200, 600, count), random.uniform(0.01, 0.03, count)
        if SPLIT in self.features:
            depths[-1] *= random.uniform(1, 6)
            own = slice(None if "layers" in self.features else 1)
            return gc.Layers(depths[own], gravities[own][1:], 9.81, outcrops=outcrops).simplest()
        if "layers" not in self.features:
            return gc.Layer(depths[0], gravities[0], outcrops=outcrops)
        if "bottom" in self.features:
            return gc.Layers(depths, gravities[1:], 0.1, outcrops=outcrops)
        return gc.Layers(depths, gravities, outcrops=outcrops)

    def _basin(self, random, layer, view):
        has, (ny, nx) = self.features.__contains__, self.shape
        y, x = (np.indices(self.shape) + 0.5) / self.shape[:, None, None]
        slips = [["no", "free", random.uniform(1e4, 5e4)][n] for n in random.integers(3, size=4)]
        west_east, south_north = slips[:2][:: view.signs[0]], slips[2:][:: view.signs[1]]
        # A slanted or a round coast, and an island.
        water = [x + random.uniform(0.4, 2) * y > 0.5, np.hypot(x - 0.5, y - 0.5) < 0.52][
            self.seed % 2
        ]
        j, i = random.integers(2, 8, 2)
        water[j : j + 2, i : i + 3] = False
        if has("channels"):  # A wall of land, cut by straits of one and two cells, and an inlet.
            water[:, nx // 2 : nx // 2 + 4] = False
            water[[2, 5, 6], nx // 2 : nx // 2 + 4] = water[8, nx // 2 : nx // 2 + 3] = True
        # A bowl, a shelf or a ridge, and some roughness. With outcrops it cuts the interfaces.
        shapes = [
            np.hypot(x - 0.5, y - 0.5) ** 2,
            np.maximum(0.5 - x, 0),
            np.sin(3 * x + 2 * y) ** 2,
        ]
        relief = shapes[random.integers(3)] + random.uniform(0, 0.1) * random.random(self.shape)
        rough = np.random.default_rng([self.seed, 4])
        if has("white_noise"):
            relief = rough.random(self.shape)
        if has("pinnacles"):
            relief = np.where(rough.random(self.shape) < 0.06, relief.max(), 0.3 * relief)
        top = (
            random.uniform(0.5, 1.3) * sum(layer.depths)
            if has("outcrops")
            else 0.7 * layer.depths[-1]
        )
        shared = {
            "periodic_x": has("periodic_x"),
            "slip": gc.Slip(*west_east, *south_north) if has("slip") else "no",
            "mask": view.field(water).copy() if has("mask") else None,
            "bottom": view.field(top * relief / relief.max()).copy() if has("bottom") else None,
        }
        if not has(SPHERE):
            return gc.Basin(nx * self.dx, ny * self.dy, periodic_y=has("periodic_y"), **shared)
        edges = -20, nx * self.steps["dx"] - 20, *np.sort(view.signs[1] * self.latitudes)
        return gc.SphericalBasin(*edges, radius=self.dy / np.radians(self.steps["dy"]), **shared)

    def _rotation(self, random, basin, view):
        if SPHERE in self.features:
            rate = random.uniform(-5e-5, 5e-5) * ("rotation" in self.features)
            return gc.Rotation(view.signs[0] * rate)
        if "rotation" not in self.features:
            return gc.BetaPlane()
        f0, beta = random.uniform(-1e-4, 1e-4), 2e-11 * ("periodic_y" not in self.features)
        # A mirror turns the sense of rotation round.
        if view.signs[1] < 0:
            return gc.BetaPlane(-f0 - beta * basin.length, beta)
        return gc.BetaPlane(view.signs[0] * f0, view.signs[0] * beta)

    def disturbed(self, stepper, speed):
        """Rest, and a random flow of this RMS speed in m/s. Exact rest hides an instability."""
        state, layer = stepper.initial_state(), stepper.model.layer
        flow = stepper.model.by_layer(state)
        noise = np.random.default_rng([self.seed, 2]).normal(size=flow[:, 1:].shape)
        is_wet = flow[:, :1] > layer.dry_depths[:, None, None, None]
        flow[:, 1:] = speed * 0.5**0.5 * noise * flow[:, :1] * is_wet * stepper.grid.water
        return state
