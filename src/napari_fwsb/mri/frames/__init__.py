"""Dynamic scans, whose frames are reconstructed jointly."""
