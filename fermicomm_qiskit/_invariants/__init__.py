"""Exact spectra and entropies of a state, from one copy of it."""
