"""Builds gyre_claw from the folder above, but without the dependencies that need a compiler.

    pip install --only-binary=:all: "./no-compiler[lab]"

Everything else, with the extras, is read from the one setup.cfg.
"""

import os
from pathlib import Path

from setuptools import setup
from setuptools.config.setupcfg import read_configuration

# These are the names of ARM on Linux and on Windows. Apple's is "arm64", and has a wheel.
CF_UNITS_HAS_WHEELS = 'platform_machine != "aarch64" and platform_machine != "ARM64"'

os.chdir(Path(__file__).resolve().parent.parent)
setup(
    install_requires=[
        f"{each}; {CF_UNITS_HAS_WHEELS}" if each.startswith("cf-units") else each
        for each in read_configuration("setup.cfg")["options"]["install_requires"]
        if not each.startswith("clawpack")
    ]
)
