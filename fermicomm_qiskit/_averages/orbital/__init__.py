"""Moments over orbital rotations, with or without spin, from a state's lowest RDMs."""
