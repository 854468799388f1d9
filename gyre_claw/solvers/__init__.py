"""How it is solved: PyClaw solvers, and the engine that runs the kernels for them."""
