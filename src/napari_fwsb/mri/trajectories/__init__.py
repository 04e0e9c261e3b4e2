"""Paths through k-space: spokes, and the units that trajectories come in."""
