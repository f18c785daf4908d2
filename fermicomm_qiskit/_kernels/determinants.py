"""Signed lookups between determinants, which are single words ranked in increasing order."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from .._support.bits import BINOMIALS
from .compile import inlined, kernel, popcount


@inlined
def _rank(string: int | np.int64) -> int:
    rank, ones = 0, 0
    while string:
        ones += 1
        rank += BINOMIALS[popcount(~string & (string - 1)), ones]
        string &= string - 1
    return rank


@kernel
def ladder_table(targets: np.ndarray, subsets: np.ndarray, create: bool) -> np.ndarray:
    """Where ⟨T|C_S|ψ⟩ or, with ``create``, ⟨T|C_S†|ψ⟩ finds its amplitude in ψ.

    C_S† creates the modes of S in increasing order from the left.

    Returns:
        At ``[T, S]``, the source determinant's rank plus one, times the sign; 0 if there is none.
    """
    table = np.zeros((len(targets), len(subsets)), dtype=np.int64)
    below = np.empty(len(subsets), dtype=np.int64)
    for column in range(len(subsets)):
        # Bit p says whether S has an odd number of modes above p.
        odd = subsets[column] >> np.uint64(1)
        for shift in (1, 2, 4, 8, 16, 32):
            odd ^= odd >> np.uint64(shift)
        below[column] = np.int64(odd)
    for row in range(len(targets)):
        target = np.int64(targets[row])
        for column in range(len(subsets)):
            subset = np.int64(subsets[column])
            if target & subset == (subset if create else 0):
                crossings = popcount(target & ~subset & below[column])
                table[row, column] = (1 - 2 * (crossings & 1)) * (_rank(target ^ subset) + 1)
    return table


@kernel
def gather(matrix: np.ndarray, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """The entries of a CI matrix that the Kronecker product of two ladder tables points to."""
    rows, columns = beta.shape
    result = np.zeros((alpha.shape[0] * rows, alpha.shape[1] * columns), dtype=matrix.dtype)
    places, signs = np.maximum(np.abs(beta) - 1, 0), np.sign(beta).astype(np.float64)
    for a in range(alpha.shape[0]):
        for c in range(alpha.shape[1]):
            if alpha[a, c]:
                source, sign = matrix[abs(alpha[a, c]) - 1], float(np.sign(alpha[a, c]))
                for b in range(rows):
                    line = result[a * rows + b, c * columns : (c + 1) * columns]
                    for d in range(columns):
                        line[d] = source[np.uint64(places[b, d])] * (sign * signs[b, d])
    return result


@kernel
def add_blocks(total: np.ndarray, part: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """Add a matrix of equal blocks into these block rows and block columns of a larger one."""
    height, width = part.shape[0] // len(rows), part.shape[1] // len(columns)
    for i in range(len(part)):
        source, target = part[i], total[rows[i // height] * height + i % height]
        for c in range(len(columns)):
            for d in range(width):
                target[np.uint64(columns[c] * width + d)] += source[np.uint64(c * width + d)]


def ladder_matrix(table: np.ndarray, sources: int) -> scipy.sparse.csr_array:
    """A ladder table as a matrix, with a row for each of its entries."""
    flat = table.ravel()
    rows = np.flatnonzero(flat)
    entries = np.sign(flat[rows]).astype(float), (rows, np.abs(flat[rows]) - 1)
    return scipy.sparse.csr_array(entries, shape=(len(flat), sources))
