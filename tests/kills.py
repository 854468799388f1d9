"""Stop runs at random moments, resume them, and compare every byte with unbroken runs.

python tests/kills.py 100
"""

import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from helpers import results

from gyre_claw.cli import main

SETTINGS = """
dx = "100 km"
until = "{days} d"
every = "4 d"
floats = 20
gauge = "400km,600km"
average_every = "3 d"
scheme = {scheme}
model.tracers = {tracers}
model.wind = {{ seasonal = 0.5, period = "7 d" }}
"""
TRACERS = '[{ initial = { kind = "random-discs" } }]'
CASES = [
    ('"classic"', TRACERS, 200),
    ('"low-dissipation"', TRACERS, 200),
    ('{ kernel = "pyclaw" }', TRACERS, 16),
    ('"sharpclaw"', TRACERS, 8),
    ('"mpdata"', "[]", 40),
]
WAYS = ["SIGKILL", "SIGKILL", "SIGTERM", "SIGINT", "full disk"]


def interrupted(arguments, way, delay, chance):
    """Run the command in a child process, and say whether it was stopped before its end."""
    size = chance.randrange(20_000)
    if not (child := os.fork()):
        status = 99
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            if way == "full disk":
                resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        finally:
            os._exit(status)
    if way != "full disk":
        time.sleep(delay)
        os.kill(child, getattr(signal, way))
    return os.waitpid(child, 0)[1] != 0


def trial(kills, folder):
    chance, done = random.Random(0), Counter()
    for number, (scheme, tracers, days) in enumerate(CASES):
        file, whole, broken = (folder / f"{number}{end}" for end in (".toml", "-whole", "-broken"))
        file.write_text(SETTINGS.format(scheme=scheme, tracers=tracers, days=days))
        options = ["--quiet", "--threads", "1", "--checkpoint-every", "0.01"]
        for _ in range(2):  # The first time may compile.
            began = time.monotonic()
            assert main(["run", str(file), "--outdir", str(whole), "--overwrite", *options]) == 0
            seconds = time.monotonic() - began
        resume = ["run", "--resume", "--outdir", str(broken), *options]
        while done.total() < kills * (number + 1) / len(CASES):
            for _ in range(4):
                way, begun = chance.choice(WAYS), (broken / "run.toml").exists()
                command = resume if begun else [*resume, str(file)]
                done[way] += interrupted(command, way, chance.uniform(0, seconds / 2), chance)
            assert main(resume if (broken / "run.toml").exists() else [*resume, str(file)]) == 0
            assert results(broken) == results(whole), f"{scheme} differs"
            shutil.rmtree(broken)
    print(f"The same bytes after {done.total()} stops: {dict(done)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        trial(int(sys.argv[1]), Path(scratch))
