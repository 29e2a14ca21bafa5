"""The scripted policies, as Numba kernels on the environment's own state."""
