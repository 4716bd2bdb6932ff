"""The compiled back end: one set of Numba kernels that runs any list of shears on the CPU."""
