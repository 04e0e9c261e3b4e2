"""Scans whose readouts are explained by a Pulseq sequence file (.seq)."""
