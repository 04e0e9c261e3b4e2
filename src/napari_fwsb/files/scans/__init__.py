"""Raw k-space files, as a `Scan`."""
