"""Shots as arrays, and the statistics of one outcome for each shot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from qiskit.primitives import BitArray

from .._results.estimates import Estimate
from .._support import bits
from .._support.arguments import as_integer, type_name
from .._support.limits import require_float_range

Counts: TypeAlias = BitArray | Mapping[str, int]


@dataclass(frozen=True)
class Shots:
    """The bits of each copy, as rows of words, and how often each row occurred."""

    n_modes: int
    first: np.ndarray
    second: np.ndarray
    repeats: np.ndarray

    @property
    def total(self) -> int:
        """The number of shots."""
        return int(self.repeats.sum())

    def histogram(self, outcomes: np.ndarray, size: int) -> np.ndarray:
        """How many shots gave each outcome."""
        return np.bincount(outcomes, self.repeats, minlength=size)


def read_counts(counts: Counts) -> Shots:
    """Check a user's shots."""
    if isinstance(counts, BitArray):
        if counts.size != 1:
            raise ValueError(
                f"The BitArray holds {counts.size} experiments, in shape {counts.shape}. "
                "Index it to choose one."
            )
        octets, width = (
            counts.array.reshape(counts.num_shots, counts.array.shape[-1]),
            counts.num_bits,
        )
        table = np.unpackbits(octets[:, ::-1], axis=1, count=width, bitorder="little")
        repeats = np.ones(len(table), dtype=np.int64)
    elif isinstance(counts, Mapping):
        if not counts:
            raise ValueError("The counts hold no shots.")
        words, width = bits.parse_bitstrings(list(counts), "The keys of the counts")
        table = bits.unpack_bits(words, width)
        repeats = np.array([as_integer("A count", count) for count in counts.values()])
    else:
        raise TypeError(
            "counts must be a BitArray, such as result[0].data.meas, or a mapping from bitstrings "
            f"to integers, not {type_name(counts)}."
        )
    if not repeats.any():
        raise ValueError("The counts hold no shots.")
    if width % 2 or not width:
        raise ValueError(f"Shots of two copies have 2n bits, but these have {width}.")
    n = width // 2
    require_float_range("An estimate", n)
    return Shots(n, bits.pack_bits(table[:, :n]), bits.pack_bits(table[:, n:]), repeats)


def linear_estimate(matrix: np.ndarray, histogram: np.ndarray) -> Estimate:
    """The estimate of ``matrix @ p`` from a histogram of p.

    Each row is a value that every shot has, so its sample variance carries all the covariances.
    An outcome that was never seen may still have a probability near 1/shots. So the error is at
    least the shift that one shot on the worst such outcome would cause.
    """
    shots = histogram.sum()
    value = matrix @ histogram / shots
    deviations = matrix - value[..., None]
    deviations[np.ptp(matrix, axis=-1) == 0] = 0
    # Scaling first keeps the squares of huge binomial weights within range.
    scale = np.maximum(np.abs(deviations).max(axis=-1), 1e-300)
    seen = histogram > 0
    spread = np.linalg.norm(
        deviations[..., seen] / scale[..., None] * np.sqrt(histogram[seen]), axis=-1
    )
    sampling = scale * spread / np.sqrt(shots * max(shots - 1, 1))
    unseen = np.abs(deviations[..., ~seen]).max(axis=-1, initial=0) / shots
    stderr = np.maximum(sampling, unseen)
    return Estimate(value, stderr) if value.ndim else Estimate(float(value), float(stderr))
