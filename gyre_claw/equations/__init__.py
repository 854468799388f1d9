"""The discrete equations, written once for the kernels, for NumPy and for JAX.

`step` lists the passes that make up a time step, and is the place to start reading.
"""
