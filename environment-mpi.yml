# environment.yml, and what PetClaw needs. It fails with petsc4py 3.26.
#   micromamba create -f environment-mpi.yml && micromamba run -n gyre_claw_mpi pip install -e .
name: gyre_claw_mpi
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
  - mpi4py
  - mpich
  - petsc4py=3.23
