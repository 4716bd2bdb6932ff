"""The compiled back end: one set of Numba kernels that runs any list of shears on the CPU."""

from locsymp.moved import keep_old_names

keep_old_names(__name__)
