"""Means and covariances over orbital rotations, for any state.

Under U(n), operators split into irreps (p, q): the traceless tensors over m = C_P† C_Q, which
creates p particles and removes q. Each occurs once for every particle number that it can act on,
and these copies are all equivalent. A covariance is the sum, over irreps and over pairs of such
copies, of the observables' overlap times the state's, divided by the irrep's dimension.

Both overlaps come from the contractions G_pq = Σ_m Tr[m X] Tr[m† Y], which add the lower irreps
(p − i, q − i) in with known weights. Taking those out cancels heavily, so it is done in fractions.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import comb

import numpy as np

from .._kernels.tuples import exact_sums, pair_sums
from .._operators.pauli_sum import POWERS_OF_I, PauliSum
from .._representations.two_copies import krawtchouk_column
from .._states.forms import State
from .._support import bits
from .._support.jobs import run_chunks
from .._support.limits import require
from .reduced_tensors import Level, state_contractions

# What a pair of terms, and a step in Python's integers, cost in the units of the work limit.
_PAIR_WORK, _INTEGER_WORK = 1500, 30_000
_PAIRS_PER_CHUNK = 2**23

_column = lru_cache(maxsize=4096)(krawtchouk_column)


@dataclass(frozen=True)
class OrbitalMoments:
    """The moments of one state over U(n)."""

    state: State

    def mean(self, observable: PauliSum) -> float:
        """The observable's mean eigenvalue at each particle number, weighted by the state."""
        n, diagonal = observable.width, ~observable.x.any(axis=1)
        counts, values = (
            bits.weights(observable.z[diagonal]),
            observable.coefficients[diagonal].real,
        )
        sums = {w: Fraction(math.fsum(values[counts == w])) for w in set(counts.tolist())}
        return math.fsum(
            self.state._number_weights[r]
            * (sum(c * _column(w, n)[r] for w, c in sums.items()) / comb(n, r))
            for r in np.flatnonzero(self.state._number_weights).tolist()
        )

    def covariance(self, first: PauliSum, second: PauliSum) -> float:
        """The irrep (0, 0), which makes the mean, is left out, so nothing cancels against it."""
        n, present = first.width, np.flatnonzero(self.state._number_weights).tolist()
        reach = min(_reach(first), _reach(second))
        # For each shift p − q ≥ 0, the particle numbers that the state connects downward by it.
        sources = {
            shift: numbers
            for shift in range(reach + 1)
            if (numbers := [r for r in present if r - shift in present])
        }
        sums = _sums_by_overlap(first, second)
        overlaps = {
            (level, imaginary): overlap
            for shift, numbers in sources.items()
            for imaginary in range(1 + (shift > 0))
            for level, overlap in _traceless(
                n, numbers, _observable_contractions(n, sums, shift, reach, numbers, imaginary)
            )
            if level != (0, 0) and overlap.any()
        }
        tops = {p - q: q for (p, q), _ in sorted(overlaps)}
        total = Fraction(0)
        for shift, top in tops.items():
            numbers = sources[shift]
            levels = [(q + shift, q) for q in range(top + 1)]
            parts = state_contractions(self.state, levels, numbers)
            for imaginary, contractions in enumerate(parts):
                for (p, q), weights in _traceless(n, numbers, contractions):
                    if (overlap := overlaps.get(((p, q), imaginary))) is not None:
                        norms = _column_of([max(_comb(n - p - q, r - p), 1) for r in numbers])
                        dimension = comb(n, p) * comb(n, q) - _comb(n, p - 1) * _comb(n, q - 1)
                        term = (overlap * weights / (norms * norms.T)).sum() / dimension
                        # The irrep (q, p) adds the complex conjugate.
                        total += term * (-1) ** imaginary * (2 if shift else 1)
        return float(total)


def _comb(n: int, k: int) -> int:
    return comb(n, k) if 0 <= k <= n else 0


def _column_of(values: list[int]) -> np.ndarray:
    return np.array(values, dtype=object)[:, None]


def _reach(observable: PauliSum) -> int:
    """The largest p + q. Multiplying by Γ, a function of N, takes degree k to 2n − k."""
    even, odd, _ = observable.majoranas()
    degrees = bits.weights(even) + bits.weights(odd)
    return int(np.minimum(degrees, 2 * observable.width - degrees).max(initial=0))


def _traceless(
    n: int, numbers: list[int], contractions: dict[Level, np.ndarray]
) -> Iterator[tuple[Level, np.ndarray]]:
    """Each irrep's own part of the contractions of one shift, for all pairs of particle numbers."""
    found: dict[Level, np.ndarray] = {}
    for (p, q), part in contractions.items():
        for (low_p, low_q), lower in found.items():
            if lower.any():
                ways = _column_of([_comb(r - low_p, p - low_p) for r in numbers])
                part = part - lower * (ways * ways.T) / comb(n - low_p - low_q, p - low_p)
        occurs = _column_of([int(0 <= r - p <= n - p - q) for r in numbers])
        found[p, q] = part * (occurs * occurs.T)
        yield (p, q), found[p, q]


def _sums_by_overlap(first: PauliSum, second: PauliSum) -> dict[tuple[int, ...], Fraction]:
    even, odd, values = map(np.concatenate, zip(first.majoranas(), second.majoranas(), strict=True))
    masks, places = bits.group_rows(even ^ odd)
    # As Zs times single Majoranas, with the phase that makes those Hermitian taken out.
    flips = bits.weights(even ^ odd)
    weights = (values * POWERS_OF_I[(bits.weights(even & odd) - flips * (flips - 1) // 2) % 4]).real
    keys = 2 * places + (np.arange(len(places)) >= len(first))
    order = np.argsort(keys, kind="stable")
    bounds = np.searchsorted(keys[order], 2 * np.arange(len(masks))[:, None] + [0, 1, 1, 2])
    pairs = (bounds[:, 1] - bounds[:, 0]) * (bounds[:, 3] - bounds[:, 2])
    job = f"A covariance of observables with {len(first):,} and {len(second):,} terms"
    require(job, work=int(pairs.sum()) * _PAIR_WORK * even.shape[1])
    chunks = np.split(bounds, np.flatnonzero(np.diff(np.cumsum(pairs) // _PAIRS_PER_CHUNK)) + 1)
    even, odd, weights = even[order], odd[order], weights[order]
    return exact_sums(
        run_chunks("Pairs of terms", lambda b: pair_sums(even, odd, weights, b), chunks)
    )


def _observable_contractions(
    n: int,
    sums: dict[tuple[int, ...], Fraction],
    shift: int,
    reach: int,
    numbers: list[int],
    imaginary: int,
) -> dict[Level, np.ndarray]:
    """The real or imaginary part of Σ_m Tr[m A Π_a] Tr[m† B Π_{a′−shift}], at [a, a′].

    For two Pauli strings the sum over m factorises over the modes. A flipped mode is in P or in Q,
    and any other is in both or in neither.
    """
    scale = max((value.denominator for value in sums.values()), default=1)
    top = min((reach - shift) // 2, max(numbers) - shift, n - min(numbers))
    relevant = {key: int(value * scale) for key, value in sums.items() if key[1] % 2 == imaginary}
    steps = sum(math.prod(min(count, top) + 1 for count in key[2:]) for key in relevant)
    require(f"A covariance on {n} modes", work=steps * (top + 1) * _INTEGER_WORK)
    contractions = {}
    for q in range(top + 1):
        p = q + shift
        # By the modes in neither P nor Q: how many there are, and how many hold each string's Zs.
        weights: defaultdict[tuple[int, int, int], int] = defaultdict(int)
        for (flipped, unlike, first, second, both), value in relevant.items():
            doubled, remainder = divmod(p + q - flipped, 2)
            if remainder or not 0 <= doubled <= min(q, n - flipped):
                continue
            value *= (-1) ** (unlike // 2) * _column(unlike, flipped)[q - doubled]
            plain = n - flipped - first - second - both
            for i, j, k in itertools.product(
                *(range(min(c, doubled) + 1) for c in (first, second, both))
            ):
                if ways := _comb(plain, doubled - i - j - k):
                    ways *= (-1) ** (i + j) * comb(first, i) * comb(second, j) * comb(both, k)
                    weights[n - flipped - doubled, first + both - i - k, second + both - j - k] += (
                        value * ways
                    )
        total = np.zeros((len(numbers),) * 2, dtype=object)
        for (idle, left, right), weight in weights.items():
            rows, columns = (
                _column_of([_column(zs, idle)[r - p] if 0 <= r - p <= idle else 0 for r in numbers])
                for zs in (left, right)
            )
            total += weight * rows * columns.T
        contractions[p, q] = total * Fraction(1, scale)
    return contractions
