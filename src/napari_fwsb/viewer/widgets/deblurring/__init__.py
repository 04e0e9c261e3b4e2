"""The rows and lines of the Deblur widget."""
