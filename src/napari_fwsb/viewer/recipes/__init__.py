"""What a run computes, and how to say that again as a script."""
