"""Compiled code. A time step is a short program of phases, each a pass over a band of rows."""
