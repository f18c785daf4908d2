"""Shots on one copy after random Gaussian unitaries, and what they estimate."""
