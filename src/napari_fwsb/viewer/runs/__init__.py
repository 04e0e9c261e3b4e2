"""Runs in the viewer: their threads, their layers and the workbench that holds them."""
