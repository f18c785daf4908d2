"""A Markov chain on the Majorana monomials of a Gaussian state, which have ⟨c_S⟩² = det Γ_S.

With T the principal pivot transform of Γ on S, flipping i and j in S multiplies that by T_ij², and
changes T by rank two. Updates are gathered and applied together, as one matrix product.
"""

from __future__ import annotations

import numpy as np

from .compile import inlined, kernel

_DELAY = 24


@kernel
def draw_monomial(marginals: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """A sample of the determinantal point process with this kernel, by Gaussian elimination."""
    matrix, size = marginals.copy(), len(marginals)
    chosen = np.empty(size, dtype=np.bool_)
    for i in range(size):
        chosen[i] = uniforms[i] < matrix[i, i]
        pivot, line = matrix[i, i] - (not chosen[i]), matrix[i, i + 1 :]
        for other in range(i + 1, size):
            factor, target = matrix[other, i] / pivot, matrix[other, i + 1 :]
            for place in range(len(line)):
                target[place] -= factor * line[place]
    return chosen


@inlined
def _row(
    half: np.ndarray, us: np.ndarray, vs: np.ndarray, count: int, i: int, out: np.ndarray
) -> None:
    """Row i of T = X − Xᵀ, where X is ``half`` plus the pending updates Σ v uᵀ."""
    for j in range(len(out)):
        out[j] = half[i, j] - half[j, i]
    for k in range(count):
        u, v = us[k], vs[k]
        a, b = v[i], u[i]
        for j in range(len(out)):
            out[j] += a * u[j] - b * v[j]
    out[i] = 0


@kernel
def anneal(
    transform: np.ndarray,
    chosen: np.ndarray,
    orders: np.ndarray,
    strengths: np.ndarray,
    boosts: np.ndarray,
    uniforms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """One move at each order β, which leaves the weights ⟨c_S⟩^{2β} g(|S|)^c as they are.

    A move picks i at random. It proposes j, or no change, by heat bath at the nearest whole power
    of |T_ij|, and corrects for the rest of the power by Metropolis's rule.

    Args:
        transform: T at the start.
        chosen: S, which is updated.
        orders: β for each move.
        strengths: c for each move.
        boosts: log g for each degree.
        uniforms: Three random numbers for each move.

    Returns:
        Before each move: by how much log ⟨c_S⟩² has changed, and |S|.
    """
    size, count, change, degree = len(chosen), 0, 0.0, chosen.sum()
    changes, degrees = np.empty(len(orders)), np.empty(len(orders), dtype=np.int64)
    half, product = transform / 2, np.empty_like(transform)
    us, vs = np.empty((_DELAY, size)), np.empty((_DELAY, size))
    weights = np.empty(size)
    for move in range(len(orders)):
        i, u, v = int(uniforms[move, 0] * size), us[count], vs[count]
        _row(half, us, vs, count, i, u)
        power = min(int(2 * orders[move] + 0.5), 16)
        changes[move], degrees[move], is_in = change, degree, chosen[i]
        other = degree - 2 if is_in else degree + 2  # The degree if both go in, or both out.
        boost = np.exp(strengths[move] * (boosts[min(max(other, 0), size)] - boosts[degree]))
        for j in range(size):
            weights[j] = boost if chosen[j] == is_in else 1.0
        for _ in range(power):
            for j in range(size):
                weights[j] *= abs(u[j])
        weights[i] = 1
        target, j = uniforms[move, 1] * weights.sum(), i
        for place in range(size):
            target -= weights[place]
            if target < 0:
                j = place
                break
        if j == i:
            continue
        pivot = u[j]
        if np.log(uniforms[move, 2]) > (2 * orders[move] - power) * np.log(abs(pivot)):
            continue
        _row(half, us, vs, count, j, v)
        u[i] = v[j] = -1
        v *= 1 / pivot
        degree = other if chosen[j] == is_in else degree
        chosen[i], chosen[j] = not chosen[i], not chosen[j]
        change, count = change + 2 * np.log(abs(pivot)), count + 1
        if count == _DELAY:
            np.dot(vs.T, us, product)
            flat, update, count = half.reshape(-1), product.reshape(-1), 0
            for place in range(len(flat)):
                flat[place] += update[place]
    return changes, degrees
