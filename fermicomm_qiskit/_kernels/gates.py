"""One gate on a wide vector, in place. Qiskit's ``evolve`` copies the vector several times."""

from __future__ import annotations

import numpy as np

from .compile import kernel


@kernel
def apply_gate(vector: np.ndarray, matrix: np.ndarray, first: int, last: int) -> None:
    """Apply a 2 × 2 matrix to the qubit ``first``, or a 4 × 4 one to ``first`` and ``last``."""
    i, j, m = 1 << first, 1 << last, matrix
    if len(matrix) == 2:
        for index in range(len(vector) // 2):
            y = index + (index & -i)
            a, b = vector[y], vector[y + i]
            vector[y], vector[y + i] = m[0, 0] * a + m[0, 1] * b, m[1, 0] * a + m[1, 1] * b
        return
    for index in range(len(vector) // 4):
        y = index + (index & -min(i, j))
        y += y & -max(i, j)
        a, b, c, d = vector[y], vector[y + i], vector[y + j], vector[y + i + j]
        for row, place in enumerate((y, y + i, y + j, y + i + j)):
            vector[place] = m[row, 0] * a + m[row, 1] * b + m[row, 2] * c + m[row, 3] * d
