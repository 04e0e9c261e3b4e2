"""Scans over time, whose frames are solved together."""
