"""NumPy twins of the kernels in ``determinants``, for jobs too small to wait for a compiler."""

from __future__ import annotations

import numpy as np

from .._support import bits


def ladder_table(targets: np.ndarray, subsets: np.ndarray, create: bool) -> np.ndarray:
    """See `determinants.ladder_table`."""
    overlap = targets[:, None] & subsets
    rows, columns = np.nonzero(overlap == subsets if create else overlap == 0)
    table = np.zeros(overlap.shape, dtype=np.int64)
    if len(rows):
        target, subset = targets[rows], subsets[columns]
        above = bits.parity_above(subsets[:, None])[columns, 0]
        signs = 1 - 2 * (bits.weights((target & ~subset & above)[:, None]) & 1)
        table[rows, columns] = signs * (bits.ranks(target ^ subset) + 1)
    return table


def gather(matrix: np.ndarray, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """See `determinants.gather`."""
    rows, columns = alpha[:, None, :, None], beta[None, :, None, :]
    entries = matrix[np.abs(rows) - 1, np.abs(columns) - 1] * np.sign(rows * columns)
    return entries.reshape(len(alpha) * len(beta), alpha.shape[1] * beta.shape[1])


def add_blocks(total: np.ndarray, part: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """See `determinants.add_blocks`."""
    places = [
        (blocks[:, None] * (size := length // len(blocks)) + np.arange(size)).ravel()
        for blocks, length in zip((rows, columns), part.shape, strict=True)
    ]
    total[np.ix_(*places)] += part
