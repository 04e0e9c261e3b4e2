"""Reading layers and placing new ones."""
