import pytest

import gyre_claw as gc
from gyre_claw.units import LENGTH, TIME, read_quantity


@pytest.mark.parametrize(
    ("dimension", "value", "spellings"),
    [
        (LENGTH, 1e4, ["10km", "10 km", "1e4", "10 KM", " 10\xa0Km ", "10_000 m", "1E+4", 10000]),
        (TIME, 360, ["6 min", "6min", "6 Minutes", "0.1h", "360", "360 s"]),
        (TIME, 22.5, ["0.375min", ".375 min"]),
        (TIME, 20 * 365 * 86400, ["20 years", "20y", "20 YR", "7300d"]),
    ],
)
def test_spellings(dimension, value, spellings):
    assert {read_quantity("it", text, dimension) for text in spellings} == {value}


@pytest.mark.parametrize(
    ("dimension", "text", "message"),
    [
        (TIME, "10m", "ambiguous.*minutes.*months"),
        (TIME, "3 months", "ambiguous"),
        (LENGTH, "1,5", "ambiguous.*decimals or thousands"),
        (LENGTH, "10 min", "is a time"),
        (LENGTH, "10 kmm", "did you mean 'km"),
        (LENGTH, "10⁴", "1e4"),
        (LENGTH, "nan", "finite"),
        (LENGTH, "1e999km", "finite"),
        (LENGTH, "", "must be a length"),
        (LENGTH, True, "must be a length"),
    ],
)
def test_slips(dimension, text, message):
    with pytest.raises(gc.InputError, match=message):
        read_quantity("it", text, dimension)
