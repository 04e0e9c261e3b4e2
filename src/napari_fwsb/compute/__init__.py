"""The machine, and no method: arrays, threads, memory and what compiled kernels are made of."""
