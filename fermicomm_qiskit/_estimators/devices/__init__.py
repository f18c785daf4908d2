"""Compiling for a backend, running on it, and reading its calibration."""
