"""Pickles from version 0.1 look for these classes here."""

from .._results.estimates import (
    Estimate,
    EstimateWarning,
    GaussianSpectrumEstimate,
    SpinSpectrumEstimate,
    StabilizerEntropyEstimate,
)

__all__ = [
    "Estimate",
    "EstimateWarning",
    "GaussianSpectrumEstimate",
    "SpinSpectrumEstimate",
    "StabilizerEntropyEstimate",
]
