# See kernels.pyx.
