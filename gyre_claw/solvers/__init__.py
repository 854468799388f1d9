"""The adapters to PyClaw: our schemes as its solvers, our parts for its own solvers, and MPI."""
