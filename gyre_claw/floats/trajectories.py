"""The floats' log, as an xarray Dataset and as a file of CF trajectories."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

LOG = "floats"
def open_floats(folder): ...
def write_trajectories(folder): ...
