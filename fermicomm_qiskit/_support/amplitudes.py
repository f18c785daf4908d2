"""A state's amplitudes: checked, normalised and cleared of rounding."""

from __future__ import annotations

import math

import numpy as np

NORM_TOLERANCE = 1e-5
"""Single precision passes, with room to spare. Anything that passes is normalised."""

# The norm of the rounding that is cleared, so that a state's symmetries show as exact zeros.
_ROUNDING = 1e-13


def checked_amplitudes(amplitudes: np.ndarray) -> np.ndarray:
    """Normalise a fresh array, and make it real if it is so up to a global phase."""
    with np.errstate(over="ignore"):
        norm = _norm(amplitudes)
    if not abs(norm - 1) <= NORM_TOLERANCE:
        raise ValueError(
            f"A state must have norm 1, but its amplitudes have norm {norm:.8g}. "
            "Divide them by their norm if that is the state you mean."
        )
    amplitudes /= norm
    sizes = np.abs(amplitudes)
    if np.iscomplexobj(amplitudes):
        largest = amplitudes.flat[sizes.argmax()]
        turned = amplitudes * (abs(largest) / largest)
        if _norm(turned.imag) < _ROUNDING:
            amplitudes = np.ascontiguousarray(turned.real)
    tiny = sizes < _ROUNDING / 10
    if _norm(sizes[tiny]) < _ROUNDING:
        amplitudes[tiny] = 0
    return amplitudes


def _norm(values: np.ndarray) -> float:
    # Not through BLAS, whose threads would spin on for a while, on the cores that a kernel needs.
    return math.sqrt(np.square(np.abs(values)).sum())
