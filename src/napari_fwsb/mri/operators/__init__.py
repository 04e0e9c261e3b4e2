"""From an image to its samples, on a grid or along a trajectory."""
