"""Tuples of Majorana monomials whose Haar average can be nonzero, summed by how they overlap.

The average depends on a tuple only through a few counts and a sign. So these loops add up signed
products of coefficients for each set of counts, and leave the exact averages to their callers.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .compile import inlined, kernel, overlap, popcount

_SPLITTER = 2.0**27 + 1


@inlined
def _add_product(total: complex, a: float, b: float) -> complex:
    """Total + ab in twice the precision, held as a leading and a trailing float (Dekker, 1971)."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    error = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    leading = total.real + product
    taken = leading - total.real
    error += (total.real - (leading - taken)) + (product - taken)
    return complex(leading, total.imag + error)


@inlined
def _as_arrays(sums: Any, fields: int) -> tuple[np.ndarray, np.ndarray]:
    counts, values = np.empty((len(sums), fields), dtype=np.int64), np.empty((len(sums), 2))
    for row, (key, value) in enumerate(sums.items()):
        for field in range(fields):
            counts[row, field] = key[field]
        values[row, 0], values[row, 1] = value.real, value.imag
    return counts, values


@kernel
def pair_sums(
    even: np.ndarray, odd: np.ndarray, weights: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Over pairs of terms, one from each of two observables, that flip the same modes.

    Args:
        even: The c_{2p} of all terms, as rows of words.
        odd: Their c_{2p+1}.
        weights: Their real coefficients.
        bounds: For each set of flipped modes, the start and the stop of each observable's terms.

    Returns:
        Rows that count the flipped modes, those among them where the two hold different Majoranas,
        and the modes with a Z in the first alone, in the second alone, and in both. Then each
        row's sum, as two floats, with a sign for each c_{2p+1} that meets a c_{2p}.
    """
    sums = {(0, 0, 0, 0, 0): 0j}
    for row in range(len(bounds)):
        for i in range(bounds[row, 0], bounds[row, 1]):
            for j in range(bounds[row, 2], bounds[row, 3]):
                flipped = unlike = first = second = both = signs = 0
                for word in range(even.shape[1]):
                    x = even[i, word] ^ odd[i, word]
                    z, other = even[i, word] & odd[i, word], even[j, word] & odd[j, word]
                    flipped += popcount(x)
                    unlike += popcount(x & (odd[i, word] ^ odd[j, word]))
                    signs += popcount(x & odd[i, word] & ~odd[j, word])
                    first += popcount(z & ~other)
                    second += popcount(other & ~z)
                    both += popcount(z & other)
                key, weight = (
                    (flipped, unlike, first, second, both),
                    weights[i] * (1 - 2 * (signs & 1)),
                )
                sums[key] = _add_product(sums.get(key, 0j), weight, weights[j])
    return _as_arrays(sums, 5)


@inlined
def _add_quadruple(
    sums: Any, strings: np.ndarray, below: np.ndarray, terms: Any, left: float, right: float
) -> None:
    i, j, k, m = terms
    ab = cd = ac = bd = ad = bc = everywhere = signs = 0
    for word in range(strings.shape[1]):
        a, b, c, d = strings[i, word], strings[j, word], strings[k, word], strings[m, word]
        if a ^ b != c ^ d:
            return
        ab += popcount(a & b & ~c)
        cd += popcount(c & d & ~a)
        ac += popcount(a & c & ~b)
        bd += popcount(b & d & ~a)
        ad += popcount(a & d & ~b)
        bc += popcount(b & c & ~a)
        everywhere += popcount(a & b & c)
        signs += popcount((a ^ b) & (below[k, word] ^ below[m, word]))
    # The average vanishes unless complementary pairs of copies hold an even number between them.
    if (ab + cd) & 1 == 0:
        key = (ab, cd, ac, bd, ad, bc, everywhere)
        sums[key] = _add_product(sums.get(key, 0j), left * (1 - 2 * (signs & 1)), right)


@kernel
def quadruple_sums(
    strings: np.ndarray,
    below: np.ndarray,
    weights: np.ndarray,
    hashes: np.ndarray,
    starts: np.ndarray,
    residue: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Over one term from each of four observables, such that every Majorana occurs evenly often.

    Pairs from the last two go into a hash table by their product, and pairs from the first two
    look theirs up. Only products whose hash has this residue are visited.

    Args:
        strings: The Majoranas of all terms, as rows of words.
        below: For each Majorana, the parity of the term's factors below it.
        weights: The real coefficients.
        hashes: Linear over GF(2), so that equal products have equal hashes.
        starts: For each observable, where its terms of each residue start.
        residue: Which part of the job to do.

    Returns:
        Rows that count the Majoranas in exactly the terms 01, 23, 02, 13, 03, 12 and 0123. Then
        each row's sum, as two floats, with the sign of sorting all factors by Majorana.
    """
    classes, count = starts.shape[1] - 1, 0
    for u in range(classes):
        v = u ^ residue
        count += (starts[2, u + 1] - starts[2, u]) * (starts[3, v + 1] - starts[3, v])
    slots = 16
    while slots < 2 * count:
        slots *= 2
    last, entries = np.full(slots, -1, dtype=np.int64), np.empty((count, 4), dtype=np.int64)
    products, count = np.empty(count), 0
    for u in range(classes):
        for k in range(starts[2, u], starts[2, u + 1]):
            for m in range(starts[3, u ^ residue], starts[3, (u ^ residue) + 1]):
                key = hashes[k] ^ hashes[m]
                slot = key >> 24 & slots - 1
                entries[count, 0], entries[count, 1] = key, last[slot]
                entries[count, 2], entries[count, 3] = k, m
                sign = 1 - 2 * (overlap(strings, below, k, m) & 1)
                last[slot], products[count] = count, sign * weights[k] * weights[m]
                count += 1
    sums = {(0, 0, 0, 0, 0, 0, 0): 0j}
    for u in range(classes):
        for i in range(starts[0, u], starts[0, u + 1]):
            for j in range(starts[1, u ^ residue], starts[1, (u ^ residue) + 1]):
                key = hashes[i] ^ hashes[j]
                left = (1 - 2 * (overlap(strings, below, i, j) & 1)) * weights[i] * weights[j]
                entry = last[key >> 24 & slots - 1]
                while entry >= 0:
                    if entries[entry, 0] == key:
                        terms = (i, j, entries[entry, 2], entries[entry, 3])
                        _add_quadruple(sums, strings, below, terms, left, products[entry])
                    entry = entries[entry, 1]
    return _as_arrays(sums, 7)


def exact_sums(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> dict[tuple[int, ...], Fraction]:
    """What the kernels found, added up without rounding."""
    sums: dict[tuple[int, ...], Fraction] = {}
    for counts, values in parts:
        if not np.isfinite(values).all():
            raise ValueError(
                "The observable's coefficients are so large that the moment overflows."
            )
        for key, (leading, trailing) in zip(
            map(tuple, counts.tolist()), values.tolist(), strict=True
        ):
            sums[key] = sums.get(key, 0) + Fraction(leading) + Fraction(trailing)
    return {key: value for key, value in sums.items() if value}
