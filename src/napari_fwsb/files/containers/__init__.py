"""Files of arrays, whatever these hold: HDF5, MATLAB and NumPy."""
