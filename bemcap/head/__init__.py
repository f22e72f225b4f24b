"""The layered head and its solvers, which know nothing of electrodes."""
