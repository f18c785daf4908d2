"""Exact Haar moments, against sampling by Wick's theorem."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import openfermion as of

import fermicomm_qiskit as fq
from tests import wick

from .harness import Row, best_time, seconds, versus, within

_PP = "particle_preserving"


def uncached(call: Callable[[], Any]) -> float:
    """The best time of a call, with the package's tables of integers forgotten before each."""
    modules = [m for name, m in sys.modules.items() if name.startswith("fermicomm_qiskit._")]
    caches = [f for m in modules for f in vars(m).values() if hasattr(f, "cache_clear")]

    def forget() -> None:
        for cache in caches:
            cache.cache_clear()

    return best_time(call, budget=1, before=forget)[0]


def _against_sampling(job: str, exact: Callable[[], float], values: np.ndarray, each: float) -> Row:
    """Sampling needs (σ / 0.01 μ)² samples for a standard error of 1%."""
    assert abs(exact() - values.mean()) < 4 * values.std() / len(values) ** 0.5
    needed = math.ceil((100 * values.std() / exact()) ** 2)
    return versus(job, uncached(exact), f"{needed:,} samples", needed * each, 1)


def run() -> Iterator[Row]:
    """The rows."""
    rng, hamiltonian, state = np.random.default_rng(0), wick.hubbard(64), "01" * 32
    draw = partial(wick.slater_energy, 64, 32, rng)
    each, energies = best_time(draw)[0], np.array([draw() for _ in range(4000)])
    mean = partial(fq.haar_moment, _PP, hamiltonian, state, 1)
    variance = partial(fq.haar_variance, _PP, hamiltonian, state)
    yield _against_sampling("Hubbard, 64 modes, Slater mean", mean, energies, each)
    yield _against_sampling("the same, variance", variance, (energies - mean()) ** 2, each)
    draw = partial(wick.gaussian_energy, 64, rng)
    each, energies = best_time(draw)[0], np.array([draw() for _ in range(4000)])
    for order in range(1, 5):
        moment = partial(fq.haar_moment, "matchgate", hamiltonian, state, order)
        yield _against_sampling(f"the same, Gaussian moment {order}", moment, energies**order, each)

    dense = {n: of.random_interaction_operator(n, seed=1) for n in (12, 17, 24)}
    for group in (_PP, "matchgate"):
        times = [
            uncached(partial(fq.haar_variance, group, h, "1" * 6 + "0" * (n - 6)))
            for n, h in dense.items()
        ]
        row = within(f"variance of a dense two-body Hamiltonian, 24 modes, {group}", times[-1], 60)
        row.result = f"{seconds(times[0])} at 12 modes, {seconds(times[1])} at 17"
        yield row

    few, rings = wick.hubbard(8), {n: wick.hubbard(n) for n in (32, 64, 128, 256)}
    for name, call in (
        ("Slater variance", partial(fq.haar_variance, _PP)),
        ("Gaussian moment 4", partial(fq.haar_moment, "matchgate", order=4)),
    ):
        for what, cases in (
            ("modes (64, 256, 1024), 20 terms", [(few, n) for n in (64, 256, 1024)]),
            ("terms (80, 160, 320, 640), 256 modes", [(h, 256) for h in rings.values()]),
        ):
            times = [uncached(partial(call, h, "01" * (n // 2))) for h, n in cases]
            yield Row(f"{name}, by {what}", ", ".join(map(seconds, times)))
    yield Row("`wan_basis`, 10 modes", seconds(uncached(partial(fq.wan_basis, 10))))
