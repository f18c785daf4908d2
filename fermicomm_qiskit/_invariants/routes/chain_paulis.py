"""The stabilizer entropy of a matrix product state, by a population of Pauli strings.

The probability π = ⟨P⟩²/2^n of a string's first few letters is the squared norm of a matrix on the
bond (Lami and Collura, 2023). A run grows strings site by site, weighted by π^α. It tries all four
letters, and thins the population without bias and with no repeats (Fearnhead and Clifford, 2003).
That anneals along the chain, and so keeps the strings that carry the sum and plain sampling misses.
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial
from itertools import pairwise

import numpy as np

from ..._states.capabilities import HasTensors
from ..._support.jobs import thread_count
from ..monte_carlo.entropies import AT_ONE, Method, Run, entropy_plan
from ..plans import Plan, Request

_FIRST_POPULATION, _MOST_BYTES = 16, 2**28
# What a site costs: apart, for each string, and for each entry of a string's matrix.
_SITE_WORK, _STRING_WORK, _ENTRY_WORK = 4 * 10**6, 4000, 250
# A letter with a smaller probability is rounding.
_ROUNDING = 1e-24


def plan(state: HasTensors, request: Request) -> Plan | str:
    """See `Route.plan`."""
    factor = 1 + state.is_complex
    work = sum(
        _STRING_WORK + factor * left * right * (_ENTRY_WORK + 3 * factor * (left + right))
        for left, right in pairwise(state.bonds)
    )
    size = 100 * factor * max(state.bonds) ** 2 + 400
    most = max(_MOST_BYTES // size, 4 * _FIRST_POPULATION)
    name, start = "with a population of {} Pauli strings", _SITE_WORK * state.n_modes
    method = Method(name, _FIRST_POPULATION, most, start, work)
    memory = most * size * min(thread_count(), 16)
    return entropy_plan(request, method, partial(_prepare, request.alpha), memory)


def _prepare(alpha: float, state: HasTensors, _: Executor | None) -> Run:
    return partial(_run, state.tensors(), alpha)


def _run(
    tensors: list[np.ndarray], alpha: float, population: int, generator: np.random.Generator
) -> float:
    from ..._kernels.chain_paulis import chosen_letters, letter_weights

    # The axes are the bra's bond, the string, and the ket's bond.
    matrices, weights, total = np.ones((1, 1, 1), tensors[0].dtype), np.ones(1), 0.0
    for tensor in tensors:
        _, left, right = tensor.shape
        flat = np.hstack(tensor)  # type: ignore[call-overload]
        blocks = (flat.conj().T @ matrices.reshape(left, -1)).reshape(-1, left) @ flat
        blocks = blocks.view(float).reshape(2, right, len(weights), 2, -1)
        norms = letter_weights(blocks)
        letters = norms / norms.sum(axis=1, keepdims=True)
        places = np.flatnonzero(letters > _ROUNDING)
        entropy, weights = _reweighted(weights[places // 4], letters.ravel()[places], alpha)
        kept, weights = _thinned(weights, population, generator)
        matrices = chosen_letters(blocks, places[kept], norms).view(tensor.dtype)
        total += entropy - math.log(2)
    return total


def _reweighted(weights: np.ndarray, letters: np.ndarray, alpha: float) -> tuple[float, np.ndarray]:
    """The Rényi entropy that one more letter adds, and the longer strings' normalised weights."""
    logs = np.log(letters)
    if abs(alpha - 1) < AT_ONE:
        return -float((weights * letters * logs).sum()), weights * letters
    exponents = np.log(weights) + alpha * logs
    powers = np.exp(exponents - exponents.max())
    return float(exponents.max() + math.log(powers.sum())) / (1 - alpha), powers / powers.sum()


def _thinned(
    weights: np.ndarray, population: int, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The places and the new weights of at most so many strings. The heavy ones all stay."""
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-200)]
    if len(order) <= population:
        return order, weights[order]
    ordered = weights[order]
    shares = np.cumsum(ordered[::-1])[::-1][:population] / np.arange(population, 0, -1)
    heavy = int(np.argmax(ordered[:population] <= shares))
    marks = (generator.random() + np.arange(population - heavy)) * shares[heavy]
    light = order[heavy:][np.searchsorted(np.cumsum(ordered[heavy:-1]), marks, side="right")]
    return np.r_[order[:heavy], light], np.r_[ordered[:heavy], np.full(len(light), shares[heavy])]
