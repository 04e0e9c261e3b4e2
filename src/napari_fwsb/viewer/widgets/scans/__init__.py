"""The rows of the MRI reconstruction widget."""
