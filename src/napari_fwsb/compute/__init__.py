"""Arrays, threads, memory and the building blocks of compiled kernels."""
