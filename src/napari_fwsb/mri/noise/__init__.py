"""The noise of k-space: its level, and the shape of its floor."""
