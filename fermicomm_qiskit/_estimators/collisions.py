"""Stabilizer entropy from shots: S₄ is the probability that two Bell shots are equal."""

from __future__ import annotations

import math

import numpy as np

from .._results.estimates import Estimate, StabilizerEntropyEstimate, warn
from .._support import bits
from .counts import Counts, linear_estimate, read_counts
from .measurement import bell

# Fewer equal pairs than this leave the errors far from normal. The goal gives about 10% in S₄.
_ENOUGH_PAIRS, _GOAL_PAIRS = 20, 100


def stabilizer_entropy_from_counts(
    counts: Counts, *, n_modes: int | None = None
) -> StabilizerEntropyEstimate:
    """The stabilizer entropy from shots of `bell_circuit`, by counting equal pairs.

    The shots must be independent. Do not merge the counts of several Aer runs or pubs, which
    repeat each other's shots.

    Args:
        counts: As in `spin_spectrum_from_counts`.
        n_modes: The modes of one copy. Only integers and hexadecimal keys need it.

    Raises:
        ValueError: If the counts are not those of two copies, or of the other layer.

    Warns:
        EstimateWarning: If the shots are too few, with about how many are needed. The Rényi
            entropy is then the middle of the range that they allow, and its error spans that range.

    Example:
        >>> print(fq.stabilizer_entropy_from_counts({"00": 510, "01": 490}).stabilizer_purity)
        0.49970 ± 0.00071
    """
    shots = read_counts(counts, bell, n_modes)
    n, total = shots.n_modes, shots.total
    places = bits.group_rows(np.hstack([shots.first, shots.second]))[1]
    sizes = np.bincount(places, shots.repeats)
    # The swap test: each singlet among the modes contributes −1.
    singlets = bits.weights(shots.first & shots.second) & 1
    signs = np.empty(len(sizes))
    signs[places] = 1 - 2 * singlets
    purity = linear_estimate(np.array([1.0, -1.0]), shots.histogram(singlets, 2))

    ordered = sizes * (sizes - 1)
    equal, pairs = round(ordered.sum() / 2), max(total * (total - 1) / 2, 1)
    value = equal / pairs
    variance = _pair_variance(sizes, total)
    if equal >= _ENOUGH_PAIRS and purity.value > 3 * purity.stderr:
        covariance = 2 * (signs @ ordered / (2 * pairs) - value * purity.value) / total
        relative = (
            variance / value**2
            + (purity.stderr / purity.value) ** 2
            - 2 * covariance / (value * purity.value)
        )
        stderr = math.sqrt(max(relative, (1 - value) / equal)) / math.log(2)
        renyi = Estimate(-math.log2(value / purity.value) - n, stderr)
    else:
        # Even no equal pair leaves room for two, as for any Poisson count.
        variance = max(variance, (equal + 4) / pairs**2)
        renyi = _renyi_range(n, equal, pairs, purity)
        _warn_of_few_shots(n, total, equal, pairs, purity)
    stderr = math.sqrt(variance)
    linear = Estimate(1 - math.ldexp(value, n), math.ldexp(stderr, n))
    method = f"equal pairs among {total:,} Bell shots on two copies"
    return StabilizerEntropyEstimate(
        n, Estimate(value, stderr), linear, renyi, purity, equal, total, method
    )


def _pair_variance(sizes: np.ndarray, total: int) -> float:
    """The variance of the share of equal pairs, a U-statistic (Hoeffding, 1948)."""
    if total < 4:
        return 0.25
    twos, threes = (sizes * (sizes - 1)).sum(), (sizes * (sizes - 1) * (sizes - 2)).sum()
    share = twos / math.perm(total, 2)
    # Two equal pairs with no shot in common estimate S₄² without bias.
    square = (twos**2 - 4 * threes - 2 * twos) / math.perm(total, 4)
    # Pairs that share a shot can only add to the variance that independent pairs would have.
    independent = share * max(1 - share, 1 / total)
    return float(max(share**2 - square, independent / math.comb(total, 2)))


def _renyi_range(n: int, equal: int, pairs: float, purity: Estimate) -> Estimate:
    """The range of M₂ = log₂(Tr ρ² / (2^n S₄)) within two standard errors, and within 0..n."""
    fewest, most = max(math.sqrt(equal) - 1, 0) ** 2, (math.sqrt(equal + 1) + 1) ** 2
    lowest = max(purity.value - 2 * purity.stderr, 2.0**-n)
    highest = min(max(purity.value + 2 * purity.stderr, lowest), 1)
    low = min(max(math.log2(lowest * pairs / most) - n, 0), max(n - 1, 0))
    high = min(math.log2(highest * pairs / fewest) - n, n) if fewest else n
    high = max(high, low + 0.5)
    return Estimate((low + high) / 2, (high - low) / 2)


def _warn_of_few_shots(n: int, total: int, equal: int, pairs: float, purity: Estimate) -> None:
    log_share = min(math.log10(max(equal, 1) / pairs), -n * math.log10(2))
    digits = (math.log10(2 * _GOAL_PAIRS) - log_share) / 2
    cause = f"{total} shots gave {equal} equal pairs"
    if equal >= _ENOUGH_PAIRS:
        cause = f"{total} shots leave the state's purity at {purity}"
        digits = max(digits, 2 - 2 * math.log10(max(purity.value, purity.stderr)))
    needed = f"{round(10**digits, 1 - int(digits)):,.0f}" if digits < 15 else f"1e{digits:.0f}"
    warn(
        f"Too few shots for the stabilizer entropy: {cause}, so it is only bounded. "
        f"{'About' if equal else 'At least about'} {needed} shots are needed for 10% precision."
    )
