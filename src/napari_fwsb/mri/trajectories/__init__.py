"""k-space trajectories: radial spokes, and unit conversion."""
