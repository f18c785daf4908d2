"""Characters of the symmetric group, and the Weingarten function of U(n), as exact numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from math import factorial, prod

Partition = tuple[int, ...]


@cache
def partitions(total: int, largest: int | None = None) -> list[Partition]:
    """The ways to write ``total`` as a sum, each in decreasing order."""
    firsts = range(min(total, total if largest is None else largest), 0, -1)
    found = [(first, *rest) for first in firsts for rest in partitions(total - first, first)]
    return found if total else [()]


@lru_cache(maxsize=2**20)
def character(shape: Partition, cycles: Partition) -> int:
    """The character of an irrep on a cycle type, by the Murnaghan–Nakayama rule.

    Write row i as a bead at its length plus the rows below it. Taking away a border strip then
    moves one bead down by the strip's length, with a sign for each bead that it passes.
    """
    if not cycles:
        return 1
    beads, total = [row + len(shape) - 1 - i for i, row in enumerate(shape)], 0
    for bead in beads:
        if (target := bead - cycles[0]) >= 0 and target not in beads:
            moved = sorted([target, *(other for other in beads if other != bead)], reverse=True)
            rows = (place - (len(shape) - 1 - i) for i, place in enumerate(moved))
            sign = (-1) ** sum(target < other < bead for other in beads)
            total += sign * character(tuple(filter(None, rows)), cycles[1:])
    return total


def content_product(shape: Partition, n: int) -> int:
    """Π (n + column − row) over the boxes. It is 0 if U(n) has no such irrep."""
    return prod(n + column - row for row, length in enumerate(shape) for column in range(length))


@lru_cache(maxsize=64)
def weingarten(n: int, order: int) -> list[Fraction]:
    """Wg on each cycle type, in the order of `partitions` (Collins and Śniady).

    The mean of Π U_{p_i a_i} conj(U_{r_i c_i}) is the sum of Wg(σ⁻¹τ) over the σ that match the p
    to the r, and the τ that match the a to the c. It holds for n below the order too.
    """
    weights = {
        shape: Fraction(
            character(shape, (1,) * order), factorial(order) * content_product(shape, n)
        )
        for shape in partitions(order)
        if len(shape) <= n
    }
    return [
        sum((weight * character(shape, cycles) for shape, weight in weights.items()), Fraction(0))
        for cycles in partitions(order)
    ]


def trace_moment(n: int, order: int, first: Sequence[int], second: Sequence[int]) -> Fraction:
    """E[Tr(A U B U†)^order] over U(n), from the traces of the powers 0, 1, 2, … of A and of B.

    It is Σ_λ d_λ s_λ(A) s_λ(B) / s_λ(1), where the Schur functions s_λ follow from those traces.
    """
    types = partitions(order)
    sizes = [
        factorial(order) // prod(k**m * factorial(m) for k, m in Counter(cycles).items())
        for cycles in types
    ]
    by_type = [
        [size * prod(traces[k] for k in cycles) for size, cycles in zip(sizes, types, strict=True)]
        for traces in (first, second)
    ]
    total = Fraction(0)
    for shape in (shape for shape in types if len(shape) <= n):
        characters = [character(shape, cycles) for cycles in types]
        a, b = (sum(c * t for c, t in zip(characters, own, strict=True)) for own in by_type)
        total += Fraction(a * b, factorial(order) * content_product(shape, n))
    return total
