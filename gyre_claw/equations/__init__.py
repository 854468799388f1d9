"""The discrete equations, written once for the kernels, for NumPy and for JAX.

`tendency` takes a cell from its faces to its rate of change, and is the place to start reading.
"""
