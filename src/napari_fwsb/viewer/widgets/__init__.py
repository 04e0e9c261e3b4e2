"""The dock widgets. They gather settings and show runs, and hold no numerics."""
