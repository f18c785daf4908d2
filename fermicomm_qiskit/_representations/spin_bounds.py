"""Bounds on each p_j from the first RDM purities, by linear programs.

The purities up to K fix the twisted purities ω_0..ω_K, which are sums of the p_j with weights that
are never negative. The solver's answers are not trusted as they are. Its multipliers are turned
into bounds that hold whatever its tolerances were, and whatever rounding the purities carry.
"""

from __future__ import annotations

from math import comb

import numpy as np

from .._support.limits import require

# The relative errors of the purities to allow for, in turn: rounding, and then what a checked RDM
# may miss its identities by.
_PRECISIONS = (1e-13, 1e-10, 1e-7, 1e-5)


def spin_bounds(
    purities: np.ndarray, n_modes: int, n_particles: int, *, even_only: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the largest p_j, for j = 0..min(r, n − r), that go with these purities."""
    r, top, orders = n_particles, min(n_particles, n_modes - n_particles), range(len(purities))
    require(f"Bounding {top + 1} probabilities", work=10**4 * top**2 * len(orders) ** 2)
    spins = range(0, top + 1, 2 if even_only else 1)
    weights = np.array(
        [[comb(j + k, 2 * k) * comb(2 * k, k) for j in spins] for k in orders], float
    )
    # The map from ω to the purities is its own inverse.
    inverse = np.array(
        [[(-1) ** i * comb(r - i, k - i) if i <= k else 0 for i in orders] for k in orders], float
    )
    twisted, sizes = inverse @ purities, np.abs(inverse) @ np.abs(purities)
    for precision in _PRECISIONS:
        if (found := _solve(weights, twisted, precision * sizes)) is not None:
            bounds = np.zeros((2, top + 1))
            bounds[:, spins] = np.clip(found, 0, 1)
            return bounds[0], bounds[1]
    raise ValueError(
        f"No {'pure ' * even_only}state of {r} particles in {n_modes} modes has the RDM purities "
        f"{', '.join(f'{purity:.8g}' for purity in purities[1:])}, so they bound nothing. "
        "Approximate RDMs can be like that: try a lower max_order."
    )


def _solve(weights: np.ndarray, totals: np.ndarray, slack: np.ndarray) -> np.ndarray | None:
    """Both bounds on each p ≥ 0 with |weights @ p − totals| ≤ slack, or ``None`` for no such p."""
    from scipy.optimize import linprog

    ceilings = totals + slack
    if (ceilings <= 0).any():
        return None
    # Scale the rows to at most 1, and then each p_j by its ceiling, so that every variable and
    # every coefficient lies between 0 and 1.
    scaled = weights / ceilings[:, None]
    most = 1 / scaled.max(axis=0)
    rows = np.vstack([scaled * most, -scaled * most])
    limits = np.r_[np.ones(len(totals)), (slack - totals) / ceilings]
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    bounds = np.zeros((2, len(most)))
    for side, sign in enumerate((1, -1)):
        for j, cost in enumerate(sign * np.eye(len(most))):
            solved = linprog(cost, rows, limits, bounds=(0, 1), options=tolerances)
            if solved.status == 2:
                return None
            # For any multipliers y ≤ 0, cost·q ≥ y·limits + (cost − y·rows)·q, and 0 ≤ q ≤ 1.
            y = np.minimum(solved.ineqlin.marginals, 0) if solved.success else 0 * limits
            least = y @ limits + np.minimum(cost - y @ rows, 0).sum()
            bounds[side, j] = sign * least * most[j]
    return bounds
