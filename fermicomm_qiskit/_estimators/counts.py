"""Shots as arrays, and the statistics of one outcome for each shot."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult

from .._results.estimates import Estimate, warn
from .._support import bits
from .._support.arguments import as_integer, type_name
from .._support.limits import require_float_range
from .measurement import LAYER_KEY, LAYER_NAMES, REGISTER, Layer, bell

Counts: TypeAlias = PrimitiveResult | PubResult | BitArray | Mapping[Any, int]

# So many Bell shots all have equally many ones only for a few states, none of them with a parity.
_ENOUGH_TO_TELL = 100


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

    def particle_totals(self) -> np.ndarray:
        """The ones in each row. After beam splitters, they are the particles in both copies."""
        return bits.weights(self.first) + bits.weights(self.second)

    def histogram(self, outcomes: np.ndarray, size: int) -> np.ndarray:
        """How many shots gave each outcome."""
        return np.bincount(outcomes, self.repeats, minlength=size)


def read_counts(counts: Counts | Shots, layer: Layer, n_modes: int | None = None) -> Shots:
    """Check a user's shots, which must come from this layer as far as they can tell."""
    if isinstance(counts, Shots):
        return counts
    n_modes = None if n_modes is None else as_integer("n_modes", n_modes, 1)
    counts, found = _unwrapped(counts)
    if found not in (None, LAYER_NAMES[layer]):
        raise ValueError(
            f"These are shots of the {found} layer, and this needs the {LAYER_NAMES[layer]} layer. "
            "Shots of beam_splitter_circuit go to spin_spectrum_from_counts, and shots of "
            "bell_circuit to gaussian_spectrum_from_counts and stabilizer_entropy_from_counts."
        )
    shots = as_shots(counts, n_modes)
    if found is None and layer is bell and shots.total >= _ENOUGH_TO_TELL:
        totals = shots.particle_totals()
        if totals.min() == totals.max() and totals[0] % 2 == 0:
            warn(
                f"Every shot has {totals[0]} ones, as those of beam_splitter_circuit do, but this "
                "needs shots of bell_circuit. Pass the pub's whole result, which names its layer."
            )
    return shots


def as_shots(counts: Any, n_modes: int | None = None) -> Shots:
    """A ``BitArray`` or a mapping, checked."""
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
        words, width = _read_keys(list(counts), n_modes)
        table = bits.unpack_bits(words, width)
        repeats = np.array([as_integer("A count", count) for count in counts.values()])
    else:
        raise TypeError(
            "counts must be a pub's result, such as result[0], a BitArray, or a mapping from "
            f"outcomes to integers, not {type_name(counts)}."
        )
    if not repeats.any():
        raise ValueError("The counts hold no shots.")
    if width % 2 or not width:
        raise ValueError(f"Shots of two copies have 2n bits, but these have {width}.")
    n = width // 2
    if n_modes not in (None, n):
        raise ValueError(f"Two copies of {n_modes} modes have {2 * n_modes} bits, not {width}.")
    require_float_range("An estimate", n)
    return Shots(n, bits.pack_bits(table[:, :n]), bits.pack_bits(table[:, n:]), repeats)


def _unwrapped(counts: Any) -> tuple[Any, str | None]:
    """The shots in a sampler's result, and the layer that its circuit's metadata names."""
    if isinstance(counts, PrimitiveResult):
        if len(counts) != 1:
            raise ValueError(f"The result holds {len(counts)} pubs. Index it to choose one.")
        counts = counts[0]
    layer = None
    if isinstance(counts, PubResult):
        counts, layer = counts.data, counts.metadata.get("circuit_metadata", {}).get(LAYER_KEY)
    if isinstance(counts, DataBin):
        names = [name for name, value in counts.items() if isinstance(value, BitArray)]
        if REGISTER not in names and len(names) != 1:
            raise ValueError(
                f"The result needs one register, or one named '{REGISTER}', but has {names}."
            )
        counts = counts[REGISTER if REGISTER in names else names[0]]
    return counts, layer


def _read_keys(keys: list[Any], n_modes: int | None) -> tuple[np.ndarray, int]:
    """Rows of words and their width, from bitstrings, tuples with bit 0 first, or numbers."""
    what, first = "The keys of the counts", keys[0]
    if isinstance(first, tuple):
        if not all(isinstance(key, tuple) for key in keys):
            raise TypeError(f"{what} must be all of one kind, but only some are tuples.")
        digits = {0: "0", 1: "1"}
        keys = ["".join(digits.get(bit, "?") for bit in reversed(key)) for key in keys]
    elif not isinstance(first, str) or first.lower().startswith(("0x", "0b")):
        values = [_as_number(key) for key in keys]
        if n_modes is None:
            raise ValueError(f"Keys such as {first!r:.40} do not show their width. Pass n_modes.")
        require_float_range("An estimate", n_modes)
        if (largest := max(values)).bit_length() > 2 * n_modes:
            raise ValueError(
                f"Two copies of {n_modes} modes have {2 * n_modes} bits, but a key has "
                f"{largest.bit_length()}."
            )
        return bits.from_integers(values, 2 * n_modes), 2 * n_modes
    return bits.parse_bitstrings(keys, what)


def _as_number(key: Any) -> int:
    if not isinstance(key, str):
        return as_integer("A key of the counts", key)
    if not re.fullmatch(r"(?i)0x[0-9a-f]+|0b[01]+", key):
        raise ValueError(f"The keys of the counts must be all of one kind, but one is {key!r:.40}.")
    return int(key, 0)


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
