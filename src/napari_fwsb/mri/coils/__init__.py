"""Coil maps, and coil compression."""
