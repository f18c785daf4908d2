"""Gaussian gates, the brickwork that they compile to, and Haar-random circuits."""
