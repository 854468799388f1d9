"""How a model is solved: its right-hand side, a PyClaw solver for each scheme, and the engine."""
