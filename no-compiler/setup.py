"""Builds gyre_claw from the folder above, but without Clawpack, which needs a compiler.

    pip install --only-binary=:all: "./no-compiler[lab]"

Everything else, with the extras, is read from the one setup.cfg.
"""

import os
from pathlib import Path

from setuptools import setup
from setuptools.config.setupcfg import read_configuration

os.chdir(Path(__file__).resolve().parent.parent)
needed = read_configuration("setup.cfg")["options"]["install_requires"]
setup(install_requires=[each for each in needed if not each.startswith("clawpack")])
