"""States given as numbers: checked, normalised and cleared of rounding."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .._support import bits
from .._support.arguments import as_array
from .._support.limits import require
from .forms import DenseState, MixedState, SparseState

# Single precision passes, with room to spare. Anything that passes is normalised.
_TOLERANCE = 1e-5
# The norm of the rounding that is cleared, so that a state's symmetries show as exact zeros.
_ROUNDING = 1e-13


def checked_amplitudes(amplitudes: np.ndarray) -> np.ndarray:
    """Normalise a fresh array, and make it real if it is so up to a global phase."""
    with np.errstate(over="ignore"):
        norm = _norm(amplitudes)
    if not abs(norm - 1) <= _TOLERANCE:
        raise ValueError(
            f"A state must have norm 1, but its amplitudes have norm {norm:.8g}. "
            "Divide them by their norm if that is the state you mean."
        )
    amplitudes /= norm
    sizes = np.abs(amplitudes)
    if np.iscomplexobj(amplitudes):
        largest = amplitudes.flat[sizes.argmax()]
        turned = amplitudes * (abs(largest) / largest)
        if _norm(turned.imag) < _ROUNDING:
            amplitudes = np.ascontiguousarray(turned.real)
    tiny = sizes < _ROUNDING / 10
    if _norm(sizes[tiny]) < _ROUNDING:
        amplitudes[tiny] = 0
    return amplitudes


def from_array(data: Any) -> DenseState | MixedState:
    """A vector, which may be a single row or column, or a density matrix."""
    if scipy.sparse.issparse(data) or isinstance(data, np.ndarray):
        require(f"A state of shape {data.shape}", memory=48 * math.prod(data.shape))
    array = as_array("The state", data.toarray() if scipy.sparse.issparse(data) else data)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim not in (1, 2) or array.shape[0] != array.shape[-1]:
        raise ValueError(
            f"A state must be a vector or a square density matrix, but has shape {array.shape}. "
            "Pass a PySCF or ffsim vector through from_fci_vector."
        )
    if len(array) < 2 or len(array) & (len(array) - 1):
        raise ValueError(
            f"A state of n modes must have length 2^n with n ≥ 1, but has length {len(array)}. "
            "Pass a PySCF or ffsim vector through from_fci_vector."
        )
    return DenseState(checked_amplitudes(array)) if array.ndim == 1 else _density_matrix(array)


def from_mapping(mapping: Mapping[str, Any]) -> SparseState:
    """Bitstrings with their amplitudes."""
    if not mapping:
        raise ValueError("A state needs at least one bitstring, but the mapping is empty.")
    strings, n_modes = bits.parse_bitstrings(list(mapping), "A state's bitstrings")
    if len(bits.group_rows(strings)[0]) < len(strings):
        raise ValueError("A state's bitstrings must differ, but two differ only in their spacing.")
    amplitudes = as_array("The state", list(mapping.values()))
    if amplitudes.ndim != 1:
        raise ValueError(f"Each bitstring needs one amplitude, not shape {amplitudes.shape[1:]}.")
    amplitudes = checked_amplitudes(amplitudes)
    return SparseState(n_modes, strings[amplitudes != 0], amplitudes[amplitudes != 0])


def _norm(values: np.ndarray) -> float:
    # Not through BLAS, whose threads would spin on for a while, on the cores that a kernel needs.
    return math.sqrt(np.square(np.abs(values)).sum())


def _density_matrix(matrix: np.ndarray) -> MixedState:
    asymmetry = np.abs(matrix - matrix.conj().T).max()
    if asymmetry > _TOLERANCE / 10:
        raise ValueError(
            f"A density matrix must be Hermitian, but differs from its adjoint by {asymmetry:.3g}."
        )
    trace = matrix.trace().real
    if abs(trace - 1) > _TOLERANCE:
        raise ValueError(
            f"A density matrix must have trace 1, but has trace {trace:.8g}. "
            "If this is a PySCF or ffsim vector, pass it through from_fci_vector."
        )
    matrix = (matrix + matrix.conj().T) / (2 * trace)
    occupied = np.flatnonzero(matrix.any(axis=0))
    block = matrix[np.ix_(occupied, occupied)]
    shift = _TOLERANCE / 10
    block[np.diag_indices_from(block)] += shift
    try:
        np.linalg.cholesky(block)
    except np.linalg.LinAlgError:
        raise ValueError(
            "A density matrix must be positive semidefinite, but has the negative eigenvalue "
            f"{np.linalg.eigvalsh(block)[0] - shift:.3g}."
        ) from None
    return MixedState(matrix if matrix.imag.any() else np.ascontiguousarray(matrix.real))
