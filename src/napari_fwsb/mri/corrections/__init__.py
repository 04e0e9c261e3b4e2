"""Detecting and correcting acquisition faults in raw scans. Start at `examination.py`."""
