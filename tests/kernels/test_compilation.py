"""Vector instructions, the cache of compiled code, and the choice of threads."""

import os
import platform
import re
import shutil

import numba
import pytest
from helpers import ROOT, advance, gyre, python

import gyre_claw as gc
from gyre_claw.solvers import team
from gyre_claw.solvers.team import Pace
from riemann_ext.lanes import WIDTH
from riemann_ext.low_froude import Line, low_froude_flux
from riemann_ext.memory import load, new_planes, store
from riemann_ext.roe import Conserved, roe_average, rooted


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_pointwise_physics_compiles_to_vector_instructions():
    @numba.njit(error_model="numpy")
    def faces(q):
        for i in range(0, q.shape[2], WIDTH):
            a, b, c = load(q, 0, 0, i), load(q, 1, 0, i), load(q, 2, 0, i)
            mean = roe_average(1.0, a, b, rooted(Conserved(a, b, c)), rooted(Conserved(b, c, a)))
            line = Line(a, b, c, mean.u, mean.v, mean.c)
            store(q, 0, 1, i, low_froude_flux(1.0, line, line, line, a, 1.0).hu)

    faces(new_planes(3, 2, 16, 1.0))
    assembly = faces.inspect_asm(faces.signatures[0])
    assert set(re.findall(r"(mul|div|sqrt)pd", assembly)) == {"mul", "div", "sqrt"}
    assert not re.findall(r"(mul|div|sqrt)sd", assembly)


def test_an_edit_in_another_file_is_never_hidden_by_the_cache(tmp_path):
    shutil.copytree(ROOT / "riemann_ext", "riemann_ext", ignore=shutil.ignore_patterns("__py*"))
    header = "from riemann_ext.jit import inlined, kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import value\n@kernel\ndef entry(): return value()\n"
        "print(entry(), sum(entry.stats.cache_hits.values()))"
    )
    printed = []
    for value in (1, 1, 22):
        (tmp_path / "inner.py").write_text(f"{header}@inlined\ndef value(): return {value}")
        done = python("outer.py", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
        printed.append(done.stdout.split())
    assert printed == [["1", "0"], ["1", "1"], ["22", "0"]]


def test_the_thread_count_follows_the_load():
    pace = Pace([1, 2])

    def share_of_two_threads(costs):
        chosen = []
        for _ in range(600):
            chosen.append(pace.choose())
            pace.record(chosen[-1], costs[chosen[-1]], 1)
        return chosen[300:].count(2) / 300

    assert share_of_two_threads({1: 1.0, 2: 0.6}) > 0.9
    assert share_of_two_threads({1: 1.0, 2: 5.0}) < 0.02
    assert share_of_two_threads({1: 1.0, 2: 0.6}) > 0.9


@pytest.mark.parametrize(
    ("dx", "wind"), [(1250, gc.DoubleGyreWind()), (1e4, gc.FunctionWind(lambda x, y, t: (0.1, 0)))]
)
def test_more_threads_are_tried_even_when_each_call_is_short(dx, wind, monkeypatch):
    tried, record = set(), Pace.record
    monkeypatch.setattr(team, "available_cores", lambda: 2)
    monkeypatch.setattr(Pace, "record", lambda *call: (tried.add(call[1]), record(*call)))
    advance(gyre(wind=wind), None, 100, dx=dx, dt=20)
    assert tried == {1, 2}
