"""What turns kernels into machine code, and keeps it: all that reaches into Numba."""
