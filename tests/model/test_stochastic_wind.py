"""The stochastic wind has the statistics asked for, and is the same whenever it is asked again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, gyre, results, stored

import gyre_claw as gc

TIME, LENGTH = 3 * gc.DAY, 250 * gc.KM
WIND = gc.StochasticWind(noise=0.05, correlation_time=TIME, correlation_length=LENGTH, seed=3)
GYRE = gyre(wind=replace(WIND, mean=gc.DoubleGyreWind()))


def history(wind, times, dx=DX, **basin):
    """As [time, direction, y, x]."""
    stress = wind.sampler(replace(GYRE.basin, **basin).grid(dx))
    return np.array([stress(t) for t in times])


def correlation(first, second):
    return np.mean(first * second) / np.sqrt(np.mean(first**2) * np.mean(second**2))


@pytest.mark.parametrize("periodic", [False, True])
def test_its_size_and_correlations(periodic):
    times = np.arange(-600, 600) * TIME / 2 + 1234.5
    stress = history(WIND, times, periodic_x=periodic, periodic_y=periodic)
    assert abs(stress.mean()) < 0.002  # Four standard errors.
    assert stress.std(axis=(0, 1)) == pytest.approx(np.full((16, 8), 0.05), rel=0.12)
    assert stress.std() == pytest.approx(0.05, rel=0.02)
    assert abs(correlation(stress[:, 0], stress[:, 1])) < 0.03
    for axis in (0, 2, 3):
        along = np.moveaxis(stress, axis, 0)
        for lag in (1, 2, 4):  # In halves of the correlation time or length.
            expected = np.exp(-((lag / 2) ** 2))
            assert correlation(along[lag:], along[:-lag]) == pytest.approx(expected, abs=0.03)
    across_the_edge = correlation(stress[..., 0], stress[..., -1])
    assert across_the_edge == pytest.approx(periodic * np.exp(-0.25), abs=0.05)


def test_it_depends_on_the_seed_and_member_but_not_the_grid_or_order():
    times = np.linspace(0, 100 * TIME, 60)
    stress = history(WIND, times)
    assert np.array_equal(history(WIND, times[::-1])[::-1], stress)
    np.testing.assert_allclose(history(WIND, times, DX / 3)[..., 1::3, 1::3], stress, atol=1e-14)
    for other in (replace(WIND, seed=4), replace(WIND, member=1)):
        assert abs(correlation(history(other, times), stress)) < 0.1
    mean = history(gc.DoubleGyreWind(), times)
    np.testing.assert_allclose(history(GYRE.wind, times), mean + stress, atol=1e-15)


def test_an_ensembles_states_have_their_members_winds():
    def stepper(member):
        model = replace(GYRE, wind=replace(GYRE.wind, member=member))
        return gc.Stepper(model, gc.LowDissipation(), dx=DX)

    rest = stepper(0).initial_state()
    states, rates = stepper(5).advance([rest] * 2, 0, gc.DAY), stepper(5).rate([rest] * 2, 0)
    assert not np.allclose(*states)
    for n in range(2):
        assert np.array_equal(states[n], stepper(5 + n).advance(rest, 0, gc.DAY))
        assert np.array_equal(rates[n], stepper(5 + n).rate(rest, 0))


@pytest.mark.parametrize("scheme", ["classic", "low-dissipation"])
def test_a_run_from_a_file_resumes_with_the_same_bits(scheme, cli):
    Path("weather.toml").write_text(
        f'case = "double-gyre"\nscheme = "{scheme}"\ndx = "125 km"\nevery = "1 d"\n'
        '[model.wind]\nkind = "stochastic"\nmean = { kind = "double-gyre", stress = 0.1 }\n'
        'noise = "0.05 Pa"\ncorrelation_time = "3 d"\ncorrelation_length = "250 km"\nseed = 3\n'
    )
    cli("run weather.toml --until 4d --outdir whole")
    cli("run weather.toml --until 2d --outdir parts")
    cli("run --resume --outdir parts --until 4d")
    assert results("whole") == results("parts")
    Path("weather.toml").write_text(Path("weather.toml").read_text() + "member = 1\n")
    assert "member" in cli("run weather.toml --resume --outdir parts --until 5d", status=2)


def test_a_changed_function_under_the_noise_is_noticed():
    def model(stress):
        return gyre(wind=replace(WIND, mean=gc.FunctionWind(lambda x, y, t: (stress, 0.0))))

    stored("run", model(0.05), until=2 * gc.DAY)
    with pytest.raises(gc.InputError, match="wind"):
        stored("run", model(0.06), until=4 * gc.DAY, resume=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": -1}, "noise must be"),
        ({"correlation_time": 0}, "correlation time must be"),
        ({"correlation_length": 250}, "less than a cell"),
        ({"seed": 0.5}, "seed must be"),
        ({"mean": 0.11}, "must be a Wind"),
        ({"mean": gc.DoubleGyreWind(over="local-depth"), "over": "mean-depth"}, "the same `over`"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(gc.InputError, match=message):
        history(replace(WIND, **change), [0.0])
