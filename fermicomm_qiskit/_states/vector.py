"""A state given by all its 2^n amplitudes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .explicit import ExplicitState


class DenseState(ExplicitState):
    """A vector in Qiskit's order. Its bitstrings are listed only if a route asks for them."""

    def __init__(self, amplitudes: np.ndarray) -> None:
        self.n_modes, self._amplitudes = len(amplitudes).bit_length() - 1, amplitudes

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:  # type: ignore[override]
        occupied = np.flatnonzero(self._amplitudes)
        whole = len(occupied) == len(self._amplitudes)
        amplitudes = self._amplitudes if whole else self._amplitudes[occupied]
        return occupied.astype(np.int64, copy=False).view(np.uint64)[:, None], amplitudes

    def vector(self) -> np.ndarray:
        return self._amplitudes
