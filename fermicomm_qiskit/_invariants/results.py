"""Pickles from version 0.1 look for these classes here."""

from .._results.exact import GaussianSpectrum, SpinSpectrum, StabilizerEntropy

__all__ = ["GaussianSpectrum", "SpinSpectrum", "StabilizerEntropy"]
