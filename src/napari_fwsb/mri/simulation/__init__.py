"""Made-up scans: sampling patterns, the phantom and its k-space."""
