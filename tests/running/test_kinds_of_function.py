"""Looking into a user's function never stops a run, whatever kind of object it is."""

import functools
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numba
import numpy as np
import pytest
from helpers import gyre, results, stored

import gyre_claw as gc


def halved(a):
    return 0.5 * a


class Secretive:
    """It has no hash, and answers a question about any other attribute with a wrong error."""

    __hash__ = None

    def __init__(self, function):
        self.function = function

    def __call__(self, *arguments):
        return self.function(*arguments)

    def __getattr__(self, name):
        raise KeyError(name)


@dataclass
class Holder:
    function: object

    def call(self, *arguments):
        return self.function(*arguments)


def in_torch():
    torch = pytest.importorskip("torch")
    layer = torch.nn.Linear(1, 1, bias=False, dtype=torch.float64).requires_grad_(False)
    layer.weight[:] = 0.5
    return lambda a: layer(torch.tensor(a)[..., None])[..., 0].numpy()


def in_jax():
    compiled = jax.jit(lambda a: 0.5 * jnp.ones_like(a))
    return lambda a: a * np.asarray(compiled(a))


HELPERS = {
    "numba": lambda: numba.njit(halved),
    "numba-ufunc": lambda: numba.vectorize(halved),
    "ufunc": lambda: functools.partial(np.multiply, 0.5),
    "vectorize": lambda: np.vectorize(halved),
    "object": lambda: Secretive(halved),
    "method": lambda: Holder(halved).call,
    "jax": in_jax,
    "torch": in_torch,
}


def model_with(helper, wrap=lambda function: function):
    def wind(x, y, t):
        return helper(y / 1e7), 0.0

    def tendency(flow):
        return -1e-6 * helper(flow.u), 0.0

    return gyre(wind=gc.FunctionWind(wrap(wind)), tendency=wrap(tendency))


def assert_runs_and_resumes_as_plain(model):
    assert "Model(" in repr(model)
    stored("plain", model_with(halved), until="4 d")
    stored("run", model, until="2 d")
    stored("run", model, until="4 d", resume=True)
    assert results("run")["fort.b0002"] == results("plain")["fort.b0002"]


@pytest.mark.parametrize("kind", HELPERS)
def test_a_function_may_call(kind):
    assert_runs_and_resumes_as_plain(model_with(HELPERS[kind]()))


@pytest.mark.parametrize(
    "wrap",
    [Secretive, functools.partial, lambda f: Holder(f).call],
    ids=["object", "partial", "method"],
)
def test_a_function_may_itself_be(wrap):
    assert_runs_and_resumes_as_plain(model_with(halved, wrap))


@pytest.mark.parametrize("compiled", [numba.njit, jax.jit])
@pytest.mark.slow
def test_a_wind_may_itself_be_compiled(compiled):
    stored("run", gyre(wind=gc.FunctionWind(compiled(lambda x, y, t: (y / 2e7, 0 * x)))))
    assert gc.open_run("run").hu[-1].any()
