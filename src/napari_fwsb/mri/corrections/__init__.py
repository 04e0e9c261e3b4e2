"""Finding and undoing the faults with which raw scans arrive. `examination` is the way in."""
