"""The spin spectrum of a few determinants on any number of modes.

The copy spin acts within each mode. So pairs of determinants mix only if they put as many
particles in every mode, and on their 2k singly occupied modes it is the spin of 2k spins ½.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from .._kernels.pairs import pair_histogram
from .._representations.two_copies import johnson_idempotents
from .._states.forms import SparseState
from .._support import bits
from .._support.jobs import run_chunks, thread_count

_PAIRS_PER_CHUNK = 2**15
# What a pair, and a meeting of two pairs, cost in the units of the work limit.
_PAIR_WORK, _MEETING_WORK = 1000, 300


class PairRoute:
    """The plan for one state of fixed particle number."""

    def __init__(self, state: SparseState) -> None:
        self._state = state
        # Any fixed numbers would do: equal hashes are only candidates, and are then compared.
        codes = np.random.default_rng(0).integers(2**63, size=state.n_modes)
        self._hashes = np.zeros(len(state.strings), dtype=np.int64)
        for mode, code in enumerate(codes):
            self._hashes += code * bits.bit(state.strings, mode)
        pairs = len(state.strings) ** 2 / 2
        self._classes = 1 << min(int(pairs // _PAIRS_PER_CHUNK).bit_length(), 16)
        self.memory = 200 * pairs / self._classes * thread_count()
        self.work = pairs * (_PAIR_WORK + _MEETING_WORK * self._mean_group_size() / 4)

    @staticmethod
    def least_work(determinants: int) -> float:
        """A bound on `work` that needs no look at the state."""
        return determinants**2 / 2 * _PAIR_WORK

    def _mean_group_size(self) -> float:
        """The ordered pairs that share their modes with a typical one, from a small sample."""
        ordered = np.sort(self._hashes)
        sample = np.random.default_rng(0).choice(ordered, size=(16, 2)).sum(axis=1)
        found = 0
        for total in sample:
            partners = total - ordered
            places = np.searchsorted(ordered, partners) % len(ordered)
            found += int(np.count_nonzero(ordered[places] == partners))
        return found / len(sample)

    def probabilities(self, top: int, executor: Executor | None) -> np.ndarray:
        """p_j for j = 0..top."""
        residues = self._hashes & (self._classes - 1)
        order = np.argsort(residues, kind="stable")
        starts = np.searchsorted(residues[order], np.arange(self._classes + 1))
        strings, amplitudes = self._state.strings[order], self._state.amplitudes[order]
        data = (strings, bits.parity_below(strings), amplitudes, self._hashes[order], starts)
        step = max(self._classes // 256, 1)
        chunks = [range(start, start + step) for start in range(0, self._classes, step)]
        parts = run_chunks("Pairs of determinants", partial(_histogram, data), chunks, executor)
        histogram = np.sum(parts, axis=0)
        probabilities = np.zeros(top + 1)
        for k, distance in np.argwhere(histogram).tolist():
            probabilities[: k + 1] += histogram[k, distance] * johnson_idempotents(k, distance)
        # The mirrored pairs (B, A), counted as if equal, in truth cancel the odd spins.
        probabilities[1::2] = 0
        return probabilities


def _histogram(data: Any, residues: range) -> np.ndarray:
    strings, below, amplitudes, hashes, starts = data
    parts = [pair_histogram(strings, below, amplitudes, hashes, starts, r) for r in residues]
    return np.sum(parts, axis=0)
