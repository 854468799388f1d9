# Python, a Fortran compiler and the binary packages. Clawpack and gyre_claw then come from pip:
#   micromamba create -f environment.yml && micromamba run -n gyre_claw pip install -e .
name: gyre_claw
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - c-compiler
  - cf-units  # Only the tests use it, but PyPI has no wheel of it for Linux on ARM.
  - fortran-compiler
  - matplotlib-base
  - netcdf4
  - numba<0.69
  - numpy
  - pip
  - scipy
  - xarray
