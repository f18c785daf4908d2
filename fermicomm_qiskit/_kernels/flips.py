"""Σ_P ⟨P⟩⁴ of a short list of determinants, from the pairs that differ in the same modes."""

from __future__ import annotations

import numpy as np

from .compile import inlined, kernel


@inlined
def _find(
    strings: np.ndarray, hashes: np.ndarray, table: np.ndarray, size: int, a: int, b: int
) -> int:
    """The slot, among the first ``size``, that holds a pair with the flips a ⊕ b, or a free one."""
    key = hashes[a] ^ hashes[b]
    # XOR hashes of similar strings would crowd into few slots. Multiplying by a large odd number
    # spreads them over the table.
    slot = np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & size - 1
    while table[slot, 0] >= 0:
        c, d = table[slot, 0], table[slot, 1]
        if hashes[c] ^ hashes[d] == key:
            rest = np.uint64(0)
            for word in range(strings.shape[1]):
                rest |= strings[a, word] ^ strings[b, word] ^ strings[c, word] ^ strings[d, word]
            if not rest:
                break
        slot = slot + 1 & size - 1
    return slot  # type: ignore[return-value]


@inlined
def _slots_for(count: int) -> int:
    size = 2
    while size < 2 * count:
        size *= 2
    return size


@kernel
def fourth_powers(
    strings: np.ndarray,
    amplitudes: np.ndarray,
    hashes: np.ndarray,
    starts: np.ndarray,
    residue: int,
) -> float:
    """Σ |c(x, s)|² over all s and some x ≠ 0, with the terms s = 0 counted twice.

    Here c(x, s) = Σ_y f_x(y) conj(f_x(y⊕s)), with f_x(y) = conj(ψ[y⊕x]) ψ[y]. It is symmetric in x
    and s, so the second count stands for x = 0.

    Args:
        strings: The determinants, as rows of words, sorted by their hash's residue.
        amplitudes: Their amplitudes.
        hashes: Linear over GF(2), so that pairs with the same flips x have the same sum.
        starts: Where each residue starts. Their number is a power of two.
        residue: Only the flips whose hash has this residue are visited.
    """
    count = 0
    for u in range(len(starts) - 1):
        v = u ^ residue
        if u <= v:
            count += (starts[u + 1] - starts[u]) * (starts[v + 1] - starts[v])
    # A slot holds the latest pair of its group and that pair's number, which leads to the others.
    groups, pairs = np.full((_slots_for(count), 3), -1, np.int32), np.empty((count, 3), np.int32)
    count = 0
    for u in range(len(starts) - 1):
        v = u ^ residue
        for a in range(starts[u], starts[u + 1] if u <= v else 0):
            for b in range(max(a + 1, starts[v]), starts[v + 1]):
                slot = _find(strings, hashes, groups, len(groups), a, b)
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = a, b, groups[slot, 2]
                groups[slot, 0], groups[slot, 1], groups[slot, 2] = a, b, count
                count += 1
    total, most = 0.0, len(strings) // 2
    members, values = np.empty(most, np.int32), np.empty(most, amplitudes.dtype)
    shifts, sums = np.empty((0, 2), np.int32), np.empty((0, 2))
    for number in groups[:, 2]:
        size, squares, twisted = 0, 0.0, 0.0
        while number >= 0:
            a, b, number = pairs[number, 0], pairs[number, 1], pairs[number, 2]
            # Order each pair by one fixed bit among those that x flips.
            word = 0
            while strings[a, word] == strings[b, word]:
                word += 1
            if strings[a, word] > strings[b, word]:
                a, b = b, a
            members[size] = a
            values[size] = value = np.conj(amplitudes[b]) * amplitudes[a]
            squares += value.real**2 + value.imag**2
            twisted += (value * value).real
            size += 1
        total += 8 * squares**2 + 4 * twisted**2  # The terms s = 0, twice, and s = x.
        if size < 2:
            continue
        slots = _slots_for(size * (size - 1) // 2)
        if slots > len(shifts):
            shifts, sums = np.empty((slots, 2), np.int32), np.empty((slots, 2))
        shifts[:slots], sums[:slots] = -1, 0
        for one in range(size):
            for other in range(one):
                slot = _find(strings, hashes, shifts, slots, members[one], members[other])
                shifts[slot, 0], shifts[slot, 1] = members[one], members[other]
                sums[slot, 0] += (values[one] * np.conj(values[other])).real
                sums[slot, 1] += (values[one] * values[other]).real  # At s ⊕ x.
        for slot in range(slots):
            total += 16 * (sums[slot, 0] ** 2 + sums[slot, 1] ** 2)
    return total
