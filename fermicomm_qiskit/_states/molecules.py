"""The ground state of a molecule's integrals, found among the determinants of its electrons."""

from __future__ import annotations

from math import comb

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._kernels.determinants import ladder_matrix, ladder_table
from .._support import bits
from .._support.amplitudes import checked_amplitudes
from .._support.limits import require
from .explicit import ExplicitState

_DEGENERATE = 1e-8  # Hartree.
_DENSE_SIZE = 256


def ground_state(
    constant: float, one_body: np.ndarray, two_body: np.ndarray, electrons: int, multiplicity: int
) -> ExplicitState:
    """The ground state of Σ h_pq a†_p a_q + Σ h_pqrs a†_p a†_q a_r a_s, with interleaved spins."""
    n = len(one_body)
    check_molecule_size(n, electrons)
    strings = bits.combinations(n, electrons)
    hamiltonian = _hamiltonian(one_body, two_body, electrons)
    ups = np.bitwise_count(strings & np.uint64(0x5555555555555555)).astype(int)
    sector = np.flatnonzero(2 * ups - electrons == multiplicity - 1)
    if not len(sector):
        raise ValueError(
            f"{electrons} electrons in {n} modes cannot have multiplicity {multiplicity}."
        )
    embed = scipy.sparse.identity(len(strings), format="csc")[:, sector]
    energy, vector = _lowest(
        LinearOperator(
            (len(sector),) * 2, lambda v: embed.T @ (hamiltonian @ (embed @ v)), dtype=float
        )
    )
    notes = [f"This is the ground state of {electrons} electrons, at {constant + energy:.10f} Ha."]
    if len(strings) > 1:
        # Lanczos finds one vector of a degenerate level, so lift that one and look again.
        found = scipy.sparse.linalg.aslinearoperator((embed @ vector)[:, None])
        gap = _lowest(hamiltonian + (1 + abs(energy)) * found @ found.T, seed=1)[0] - energy
        if abs(gap) <= _DEGENERATE:
            notes.append(
                "The ground state is degenerate. The values are those of one state of that level, "
                f"with S_z = {(multiplicity - 1) / 2:g}, and others may differ."
            )
        elif gap < 0:
            notes.append(
                f"It has the file's multiplicity {multiplicity}; a state of lower spin lies "
                f"{-gap:.3g} Ha below it."
            )
    amplitudes = checked_amplitudes(vector)
    present = amplitudes != 0
    state = ExplicitState(n, strings[sector][present, None], amplitudes[present])
    state.notes = tuple(notes)
    return state


def check_molecule_size(n_modes: int, electrons: int) -> None:
    """Refuse a molecule whose determinants are too many, before its integrals are expanded."""
    job = f"The ground state of {electrons} electrons in {n_modes} modes"
    table = comb(n_modes, 2) * comb(n_modes, max(electrons - 2, 0))
    advice = "Solve it with PySCF, and pass the vector through from_fci_vector."
    require(job, memory=48 * table + 32 * n_modes**4, work=300 * n_modes**2 * table, advice=advice)
    if n_modes > 64:
        raise ValueError(f"{job} is past the 64 modes of the built-in solver. {advice}")


def _hamiltonian(one_body: np.ndarray, two_body: np.ndarray, electrons: int) -> LinearOperator:
    """H = Σ h_ST C_S† C_T, over single modes and over pairs of modes."""
    n = len(one_body)
    high, low = np.tril_indices(n, -1)
    pairs = two_body[low, high] - two_body[high, low]
    terms = []
    for body, coefficients in ((1, one_body), (2, pairs[:, high, low] - pairs[:, low, high])):
        if body <= electrons:
            remainders = bits.combinations(n, electrons - body)
            table = ladder_table(remainders, bits.combinations(n, body), False)
            terms.append((ladder_matrix(table, comb(n, electrons)), coefficients))

    def apply(vector: np.ndarray) -> np.ndarray:
        result = np.zeros(vector.size)
        for remove, h in terms:
            result += remove.T @ ((remove @ vector.ravel()).reshape(-1, len(h)) @ h.T).ravel()
        return result

    return LinearOperator((comb(n, electrons),) * 2, apply, dtype=float)


def _lowest(operator: LinearOperator, seed: int = 0) -> tuple[float, np.ndarray]:
    size = operator.shape[0]
    if size <= _DENSE_SIZE:
        values, vectors = np.linalg.eigh(operator @ np.eye(size))
    else:
        start = np.random.default_rng(seed).normal(size=size)
        values, vectors = eigsh(operator, k=1, which="SA", v0=start)
    return float(values[0]), vectors[:, 0].copy()
