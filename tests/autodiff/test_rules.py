"""JAX's own rules: no raising in a callback, no stale weights, export, and several devices."""

from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, island, mismatch, python

import gyre_claw as gc
from gyre_claw import autodiff

pytestmark = pytest.mark.slow
DT = 2 * gc.HOUR


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def both(model):
    kernel = gc.Stepper(model, "low-dissipation", dx=DX, dt=DT, threads=1)
    return autodiff.Stepper(model, dx=DX, dt=DT), kernel


def wind_file(**settings):
    stress = np.random.default_rng(0).normal(0, 0.1, (40, 2, 2))
    axes = {"time": 5e3 * np.arange(40), "y": [0, 2e6], "x": [0, 1e6]}
    xr.Dataset({"taux": (tuple(axes), stress, {"units": "Pa"})}, axes).to_netcdf("wind.nc")
    return gc.NetCDFWind("wind.nc", **settings)


def test_one_bad_member_is_nan_alone_and_says_why():
    stepper, _ = both(gyre(tendency=lambda flow: (0.0, 0.0)))
    rest = stepper.initial_state()

    def variance(stress):
        end, fault = stepper.advance(rest, 0, 100 * DT, wind_stress=stress, return_fault=True)
        return end[0].var(), fault

    slopes, fault = jax.jit(jax.vmap(jax.grad(variance, has_aux=True)))(np.array([0.1, 8.0]))
    assert slopes[0] > 0 and np.isnan(slopes[1]) and fault.failed.tolist() == [False, True]
    with pytest.raises(gc.FlowError, match="suspect too: the tendency") as raised:
        stepper.advance(rest, 0, 100 * DT, wind_stress=8.0)
    assert fault.messages() == [f"Member 1: {raised.value}"]
    assert f"x = {fault.x[1] / 1e3:.4g} km" in str(raised.value) and np.isnan(fault.time[0])
    assert not stepper.advance([rest], 0, 0, return_fault=True)[1].messages()


def test_an_error_in_a_wind_function_is_raised_only_outside_jax():
    stepper, _ = both(gyre(wind=gc.FunctionWind(lambda x, y, t: (0.1 / (t < DT), 0.0))))
    with pytest.raises(ZeroDivisionError):
        stepper.advance(stepper.initial_state(), 0, 4 * DT)
    assert np.isnan(jax.jit(lambda q: stepper.advance(q, 0, 4 * DT))(stepper.initial_state())).all()


@pytest.mark.parametrize(
    "wind",
    [gc.DoubleGyreWind, lambda: gc.DoubleGyreWind(seasonal=0.5, period=1e5), wind_file],
    ids=["steady", "seasonal", "file"],
)
def test_a_run_and_its_gradient_export_for_cuda_with_no_callback(wind):
    stepper, _ = both(gyre(wind=wind()))

    def loss(state, t):
        return stepper.advance(state, t, 4 * DT)[0].var()

    for function in (loss, jax.grad(loss)):
        exported = jax.export.export(jax.jit(function), platforms=["cuda"])
        program = exported(stepper.initial_state(), 0.0).mlir_module()
        assert "stablehlo.while" in program and "custom_call" not in program


@pytest.mark.parametrize("period", [None, 2e5])
def test_a_files_records_are_the_kernels(period):
    stepper, kernel = both(gyre(wind=wind_file(period=period)))
    rest, t = stepper.initial_state(), 1.7e5 if period else 3e4
    traced = jax.jit(lambda t: stepper.advance(rest, t, 8 * DT))
    for end in (stepper.advance(rest, t, 8 * DT), traced(t)):
        assert mismatch(np.array(end), kernel.advance(rest, t, 8 * DT)) < 1e-10
    assert np.isnan(traced(1e6)).all() == (period is None)


def test_a_sponge_follows_its_changing_target():
    sponge = gc.Relaxation(1e-5, h=lambda x, y, t: 500 + np.sin(t / 3e4 + x / 3e5))
    stepper, kernel = both(gyre(wind=None, relaxation=sponge))
    ends = (np.array(each.advance(each.initial_state(), DT, 9 * DT)) for each in (stepper, kernel))
    assert mismatch(*ends) < 1e-10


@dataclass
class Network:
    weights: np.ndarray
    traces: int = 0

    def __call__(self, flow):
        self.traces += 1
        return -self.weights.sum() * flow.u, -self.weights[0] * flow.v


@pytest.mark.parametrize("in_model", [True, False])
def test_changed_weights_are_used_and_unchanged_ones_are_not_compiled_again(in_model):
    network = Network(np.zeros(2))
    stepper, _ = both(gyre(tendency=network if in_model else None))
    keywords = {} if in_model else {"tendency": network}

    def advance():
        network.traces = 0
        return np.array(stepper.advance(stepper.initial_state(), 0, 20 * DT, **keywords))

    first = advance()
    assert np.array_equal(advance(), first) and network.traces == 1
    network.weights[:] = 1e-5
    second, kernel = advance(), both(gyre(tendency=network))[1]
    assert mismatch(second, kernel.advance(kernel.initial_state(), 0, 20 * DT)) < 1e-10
    assert mismatch(second, first) > 0.1


def test_a_closure_may_hold_a_traced_weight():
    stepper, _ = both(gyre())

    def variance(w):
        closure = lambda flow: (-w * flow.u, -w * flow.v)  # noqa: E731
        return stepper.advance(stepper.initial_state(), 0, 9 * DT, tendency=closure)[0].var()

    by_drag = jax.grad(
        lambda r: stepper.advance(stepper.initial_state(), 0, 9 * DT, drag=r)[0].var()
    )
    assert jax.grad(variance)(1e-6) == pytest.approx(float(by_drag(1e-6)), rel=1e-9)


@pytest.mark.parametrize("mask", [None, island()], ids=["walls", "coasts"])
def test_derivatives_by_the_gravities_and_the_rotation(mask):
    layered = mask is None
    given = {"f0": 6e-5, "beta": 1e-11, "reduced_gravity": 0.012}
    given |= {"surface_gravity": 0.025} if layered else {}

    def model(f0, beta, reduced_gravity, surface_gravity=None):
        layer = gc.Layers([300, 400][: 1 + layered], [reduced_gravity], surface_gravity)
        basin = replace(gyre().basin, slip="free", mask=mask)
        return gyre(basin=basin, layer=layer, coriolis=gc.BetaPlane(f0, beta))

    def by_kernel(**values):
        kernel = both(model(**given | values))[1]
        return kernel.advance(kernel.initial_state(), 0, 30 * DT)[0].var()

    stepper = both(model(0.0, 0.0, 0.02, 0.02 if layered else None))[0]
    value, slopes = jax.value_and_grad(
        lambda values: stepper.advance(stepper.initial_state(), 0, 30 * DT, **values)[0].var()
    )(given)
    assert value == pytest.approx(by_kernel(), rel=1e-9)
    for name, x in given.items():
        ahead, behind = (by_kernel(**{name: x * share}) for share in (1 + 1e-5, 1 - 1e-5))
        assert slopes[name] == pytest.approx((ahead - behind) / (2e-5 * x), rel=1e-4)


ON_TWO_DEVICES = """
import gc as collector, jax, numpy as np
collector.disable()
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_disable_most_optimizations", True)
from jax.sharding import NamedSharding, PartitionSpec as P
import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.cases import double_gyre

wind = gc.StochasticWind(noise=0.1, correlation_time="2 d", correlation_length="300 km")
mesh = jax.make_mesh((2,), ("members",))
for model in (double_gyre.model(wind=wind), double_gyre.model(tracers=[gc.Tracer()])):
    stepper = autodiff.Stepper(model, dx=25e4, dt=7200)
    members = np.array([stepper.initial_state()] * 4)
    members[:, 1, 3, 2] = [1, 2, 3e5, 4]
    def advance(q, **changes):
        return stepper.advance(q, 0, 5 * 7200, return_fault=True, **changes)[0]
    expected = np.array(advance(members))
    assert np.isnan(expected[2]).all() and np.isfinite(expected[[0, 1, 3]]).all()
    sharded = jax.device_put(members, NamedSharding(mesh, P("members")))
    result = (jax.jit(advance) if model.tracers else advance)(sharded)
    assert result.sharding.spec[0] == "members"
    np.testing.assert_allclose(result, expected, 1e-12, 1e-12)

def mapped(function):
    return jax.shard_map(function, mesh=mesh, in_specs=P("members"), out_specs=P("members"))
np.testing.assert_allclose(jax.jit(mapped(advance))(sharded), expected, 1e-12, 1e-12)
slopes = jax.vmap(jax.grad(lambda tau: advance(members[0], wind_stress=tau)[0].var()))
stresses = np.array([0.1, 0.2])
found = jax.jit(mapped(slopes))(jax.device_put(stresses, sharded.sharding))
np.testing.assert_allclose(found, slopes(stresses), 1e-10)
"""


def test_an_ensemble_shards_over_two_devices():
    done = python("-c", ON_TWO_DEVICES)
    assert done.returncode == 0, done.stderr[-3000:]
