"""Whether Monte Carlo's error bars are true: every hard case, against its exact value."""

from collections.abc import Iterator

import numpy as np

from tests.monte_carlo import RARE, RESOLVED

from .harness import Row

_SEEDS = 200


def run() -> Iterator[Row]:
    """For each case, the misses in units of the error bar, of the value where they spread most."""
    for name, case in (RESOLVED | RARE).items():
        scores = case.scores(_SEEDS)
        leading = scores[:, np.square(scores).mean(axis=0).argmax()]
        mean, deviation, beyond = leading.mean(), leading.std(), (np.abs(scores) > 3).mean()
        met = abs(mean) < 0.35 and deviation < 1.2 and beyond <= 0.02
        if name in RESOLVED:
            met = met and deviation > 0.8
        found = f"mean {mean:z.2f}, deviation {deviation:.2f}", f"{beyond:.1%} beyond 3"
        target = "standard normal" if name in RESOLVED else "covers"
        yield Row(f"{_SEEDS} seeds: {name}", found[0], "", found[1], target, bool(met))
