"""The backward steps as compiled kernels. Tests hold them equal to the NumPy reference."""
