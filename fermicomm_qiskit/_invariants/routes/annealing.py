"""The stabilizer entropy of a Gaussian state, by annealed importance sampling (Neal, 2001).

Monomials are easy to draw with the weights ⟨c_S⟩², as Collura, De Nardis, Alba and Lami do. For
α > 1, though, the sum is carried by those that are almost never drawn. So a run starts from such a
sample, and a Markov chain follows it while the order moves slowly from 1 to α.
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np

from ..._states.capabilities import HasCovariance
from ..monte_carlo.entropies import AT_ONE, Method, Run, entropy_plan
from ..plans import Plan, Request

# After so many sweeps the pivot transform is computed afresh, to clear its rounding.
_REFRESH = 32


def plan(state: HasCovariance, request: Request) -> Plan | str:
    """See `Route.plan`."""
    size = 2 * state.n_modes
    start, sweep = 5 * 10**6 + 5 * size**3, size * (4000 + 200 * size + size**2)
    method = Method("annealed for {} sweeps", 8, math.inf, start, sweep)
    return entropy_plan(request, method, partial(_prepare, request.alpha), 400 * size**2)


def _prepare(alpha: float, state: HasCovariance, _: Executor | None) -> Run:
    covariance = state.covariance()
    marginals = np.linalg.solve(np.eye(len(covariance)) + covariance, covariance)
    return partial(_run, covariance, marginals, alpha)


def _run(
    covariance: np.ndarray,
    marginals: np.ndarray,
    alpha: float,
    sweeps: int,
    generator: np.random.Generator,
) -> float:
    """The mean of −log ⟨c_S⟩² along the way, weighted by the steps in the order."""
    from ..._kernels.annealing import anneal, draw_monomial

    size, total = len(covariance), 0.0
    chosen, moves = draw_monomial(marginals, generator.random(size)), sweeps * size
    for first in range(0, moves, _REFRESH * size):
        orders = alpha ** (np.arange(first, min(first + _REFRESH * size, moves) + 1) / moves)
        transform, start = _pivot_transform(covariance, chosen)
        changes = anneal(transform, chosen, orders[1:], generator.random((len(orders) - 1, 3)))
        steps = 1 / moves if abs(alpha - 1) < AT_ONE else np.diff(orders) / (alpha - 1)
        total -= float((steps * (start + np.cumsum(changes) - changes)).sum())
    return total


def _pivot_transform(covariance: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, float]:
    """The principal pivot transform of Γ on S, and log det Γ_S."""
    inside, outside = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    block, side = covariance[np.ix_(inside, inside)], covariance[np.ix_(inside, outside)]
    solved = (inverse := np.linalg.inv(block)) @ side
    rest = covariance[np.ix_(outside, outside)] + side.T @ solved
    order = np.argsort(np.r_[inside, outside])
    transform = np.block([[inverse, -solved], [solved.T, rest]])[np.ix_(order, order)]
    return transform, np.linalg.slogdet(block).logabsdet
