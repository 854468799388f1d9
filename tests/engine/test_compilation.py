"""Vector instructions, the cache of compiled code, and the choice of threads."""

import os
import platform
import re
from pathlib import Path

import pytest
from helpers import DX, FAST_SCHEMES, ROOT, advance, gyre, python, scheme_id
from layered import shoal
from numba.core.caching import NullCache

import gyre_claw as gc
from gyre_claw.engine import loops, programs, threads
from gyre_claw.engine.engine import Engine
from gyre_claw.engine.threads import ThreadTuner
from gyre_claw.equations.time_step import short_steps_of
from gyre_claw.equations.work import Phase
from riemann_ext.simd.cache import modules_behind
from riemann_ext.simd.jit import compiled_for, part

ENTRY = """
from riemann_ext.simd.jit import kernel
from riemann_ext.simd.lanes import WIDTH
from ..constants import FACTOR
from ..far.function import value

@kernel
def entry():
    return FACTOR * WIDTH * value()

print(entry(), sum(entry.stats.cache_hits.values()))
"""
FUNCTION = "@inlined\ndef value(): return 1"


def parts_of(model, scheme):
    """The compiled loops of a step, in order."""
    grid = model.basin.grid(DX)
    engine = Engine(model, scheme, grid, grid.whole)
    phases = [Phase(loops.WAVES)]
    if scheme != gc.Classic():
        steps = engine.steps
        phases = [*steps.runge_kutta(0, short_steps_of(model, grid, 3600)), *steps.tracers(0)]
    by_address = engine.program(phases)["part"], {a: f for f, a in programs._ADDRESSES.items()}
    return [by_address[1][address] for address in by_address[0]]


def shipped_loop(scheme):
    """The assembly of a scheme's hot routine, for the arguments that the engine gives it."""
    shipped = parts_of(gyre(), scheme)[-1]
    fresh = part(shipped.py_func)
    fresh._cache = NullCache()  # Code from the cache cannot be read.
    return compiled_for(fresh, shipped.signatures[0]).library.get_asm_str()


def arithmetic(assembly, kind):
    """The operations on packed doubles ("pd"), or on single ones ("sd")."""
    return re.findall(rf"(add|sub|mul|div|sqrt)\d*{kind}\s", assembly)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
@pytest.mark.slow
def test_the_shipped_loops_are_vector_code_with_no_calls(scheme):
    assembly = shipped_loop(scheme)
    routine = max(assembly.split(".Lfunc_end"), key=lambda code: len(arithmetic(code, "pd")))
    blocks = re.split(r"(?m)^\.LBB\w+:|^\s+j\w+\s.*$", routine)
    loops = [block for block in blocks if len(arithmetic(block, "pd")) >= 30]
    assert len(loops) >= 3 and {"mul", "div", "sqrt"} <= set(arithmetic(routine, "pd"))
    # One block begins each row, and works out that row's constants.
    assert sum(10 * len(arithmetic(b, "sd")) >= len(arithmetic(b, "pd")) for b in loops) < 2
    assert not re.findall(r"\bcallq?\s", routine)


@pytest.mark.parametrize("home", [programs, loops], ids=["programs", "loops"])
@pytest.mark.slow
def test_the_cache_knows_every_file_that_is_compiled_into_the_engine(home):
    """This follows the names that each function uses, where the cache follows modules."""
    files, seen, waiting = set(), set(), [programs.run_program]
    if home is loops:
        ocean = shoal(tracers=[gc.Tracer()], closures=[gc.Leith(1.0)])
        waiting = parts_of(ocean, gc.LowDissipation(split=True)) + parts_of(gyre(), gc.Classic())
    while waiting:
        function = waiting.pop()
        function = getattr(function, "__wrapped__", function)
        code = getattr(function, "__code__", None)
        if code and function not in seen and Path(code.co_filename).is_relative_to(ROOT):
            seen.add(function)
            files.add(code.co_filename)
            waiting += [function.__globals__.get(name) for name in code.co_names]
            waiting += [cell.cell_contents for cell in function.__closure__ or ()]
    files = {file for file in files if "site-packages" not in file}
    hashed = {module.__file__ for module in modules_behind(home).values()}
    assert len(files) > 4 and files <= hashed
    assert not [file for file in hashed if "plotting" in file or "running" in file]


@pytest.mark.slow
class TestTheCache:
    """On a kernel that takes a function and a constant from other folders."""

    @pytest.fixture(autouse=True)
    def package(self, in_empty_folder):
        self.write("mine/near/entry.py", ENTRY)
        self.write("mine/far/function.py", "from riemann_ext.simd.jit import inlined\n" + FUNCTION)
        self.write("mine/constants.py", "FACTOR = 1")

    def write(self, name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)

    def result_and_hits(self, before="", **variables):
        variables |= {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
        done = python("-c", f"{before}\nimport mine.near.entry", env=os.environ | variables)
        assert done.returncode == 0, done.stderr
        return tuple(map(int, done.stdout.split()))

    def test_it_hides_no_edit_in_any_folder(self):
        first, _ = self.result_and_hits()
        assert self.result_and_hits() == (first, 1)
        self.write("mine/constants.py", "FACTOR = 2")
        assert self.result_and_hits() == (2 * first, 0)
        file = Path("mine/far/function.py")
        file.write_text(file.read_text().replace("return 1", "return 5"))
        assert self.result_and_hits() == (10 * first, 0)

    def test_it_keeps_the_two_vector_widths_apart_under_one_cpu_name(self):
        pretend = "import llvmlite.binding as b, numba; real = b.get_host_cpu_features; "
        pretend += "b.get_host_cpu_features = lambda: type(real())(real(), avx512f={})"
        results = [
            self.result_and_hits(pretend.format(wide), NUMBA_CPU_NAME="generic")
            for wide in (True, False, True)
        ]
        assert results == [(8, 0), (4, 0), (8, 1)]

    def test_a_damaged_or_crossed_entry_is_a_miss(self):
        first, _ = self.result_and_hits()
        (entry,) = Path("cache/gyre_claw").iterdir()
        self.write("mine/constants.py", "FACTOR = 2")
        self.result_and_hits()
        (other,) = set(entry.parent.iterdir()) - {entry}
        for damage in (b"", other.read_bytes()[:-99], entry.read_bytes()):
            other.write_bytes(damage)
            assert self.result_and_hits() == (2 * first, 0)


def test_the_thread_count_follows_the_load():
    pace = ThreadTuner([1, 2])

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
    tried, record = set(), ThreadTuner.record
    monkeypatch.setattr(threads, "available_cores", lambda: 2)
    monkeypatch.setattr(ThreadTuner, "record", lambda *call: (tried.add(call[1]), record(*call)))
    advance(gyre(wind=wind), None, 100 if dx < 1e4 else 1400, dx=dx, dt=20)
    assert tried == {1, 2}


def test_a_fixed_thread_count_is_tried_first_and_gives_way_to_fewer():
    team = threads.Team(200, 100, threads=4)
    for _ in range(100):
        team._tuner.record(count := team._tuner.choose(), 1.0 * count, 1)
    assert threads.Team(200, 100, threads=4).threads == 4 and team._tuner.best == 1
