"""Averages over random Gaussian circuits: closed forms, samples, and exact moments."""
