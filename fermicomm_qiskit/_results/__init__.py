"""Exact and estimated results, the linear maps that they share, and how they print."""
