"""The spin spectrum of a few determinants on any number of modes.

The copy spin acts within each mode. So pairs of determinants mix only if they put as many
particles in every mode, and on their 2k singly occupied modes it is the spin of 2k spins ½.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from ..._representations.two_copies import johnson_idempotents
from ..._states.capabilities import HasEntries
from ..._states.explicit import ExplicitState
from ..._support import bits
from ..._support.jobs import run_chunks, thread_count
from ..plans import Plan, Request, Values
from .from_spin import NO_FIXED_NUMBER, values_from_spin

_PAIRS_PER_CHUNK = 2**15
# What a pair, and a meeting of two pairs, cost in the units of the work limit.
_PAIR_WORK, _MEETING_WORK = 1000, 300


def plan(state: HasEntries, request: Request) -> Plan | str:
    """See `Route.plan`."""
    if state.particle_number is None or not state.has_amplitudes:
        return NO_FIXED_NUMBER if state.has_amplitudes else "pairs of determinants need amplitudes"
    inside = state.without_leakage
    pairs = inside.n_strings**2 // 2
    work = pairs * _PAIR_WORK
    if work < request.to_beat:
        work += pairs * int(_MEETING_WORK * inside.pair_group_size / 4)
    classes = 1 << min((pairs // _PAIRS_PER_CHUNK).bit_length(), 16)
    memory = 200 * pairs // classes * thread_count()
    run = partial(_run, request, classes)
    return Plan("pairs of determinants", memory, work, run, slow_start=True)


def _run(request: Request, classes: int, state: ExplicitState, executor: Executor | None) -> Values:
    inside = state.without_leakage
    residues = inside.hashes & (classes - 1)
    order = np.argsort(residues, kind="stable")
    starts = np.searchsorted(residues[order], np.arange(classes + 1))
    strings, amplitudes = (part[order] for part in inside.entries())
    data = (strings, bits.parity_below(strings), amplitudes, inside.hashes[order], starts)
    step = max(classes // 256, 1)
    chunks = [range(start, start + step) for start in range(0, classes, step)]
    parts = run_chunks("Pairs of determinants", partial(_histogram, data), chunks, executor)
    histogram = np.sum(parts, axis=0)
    found = np.argwhere(histogram)
    probabilities = np.zeros(found[:, 0].max() + 1)
    for k, distance in found.tolist():
        probabilities[: k + 1] += histogram[k, distance] * johnson_idempotents(k, distance)
    # The mirrored pairs (B, A), counted as if equal, in truth cancel the odd spins.
    probabilities[1::2] = 0
    return values_from_spin(probabilities, state, request)


def _histogram(data: Any, residues: range) -> np.ndarray:
    from ..._kernels.pairs import pair_histogram

    strings, below, amplitudes, hashes, starts = data
    parts = [pair_histogram(strings, below, amplitudes, hashes, starts, r) for r in residues]
    return np.sum(parts, axis=0)
