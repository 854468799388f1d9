"""Steady states of `low-dissipation`, their modes, and branches of them."""
