"""The two lowest states of a molecule among all determinants, by SciPy or by PySCF."""

from __future__ import annotations

from dataclasses import dataclass
from math import comb, prod
from typing import Any

import numpy as np

from .._kernels.determinants_small import ladder_table
from .._support import bits
from .capabilities import Pair

# Up to this many determinants, the whole matrix is diagonalised.
_DENSE_SIZE = 300


@dataclass(frozen=True, eq=False)
class Molecule:
    """Real integrals over spatial orbitals, with (pq|rs) in chemists' order, and its electrons."""

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray
    electrons: Pair

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its CI matrix."""
        return tuple(comb(len(self.one_body), count) for count in self.electrons)


class BuiltInSolver:
    """H = Σ k_pq E_pq + ½ Σ (pq|rs) E_pq E_rs, with E_pq the spin-summed hops, by Lanczos."""

    @staticmethod
    def cost(norb: int, electrons: Pair) -> tuple[int, int]:
        """The memory and the work."""
        size = prod(comb(norb, count) for count in electrons)
        return size * (32 * norb**2 + 400) + 32 * norb**4, 1000 * size * norb**2 * (norb**2 + 300)

    def __init__(self, molecule: Molecule) -> None:
        norb, self._shape = len(molecule.one_body), molecule.shape
        self._norb, self._n_beta = norb, molecule.electrons[1]
        self._hops = [_hops(norb, count) for count in molecule.electrons]
        self._two_body = molecule.two_body.reshape(norb**2, norb**2) / 2
        self._one_body = (molecule.one_body - np.einsum("prrq->pq", molecule.two_body) / 2).ravel()

    def two_lowest(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """The two lowest eigenvalues of H + penalty · S₋S₊, and the CI matrix of the first."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        def apply(vector: np.ndarray) -> np.ndarray:
            matrix = vector.reshape(self._shape)
            result = self._hamiltonian(matrix)
            return (result + penalty * self._spin(matrix) if penalty else result).ravel()

        if (size := prod(self._shape)) <= _DENSE_SIZE:
            values, vectors = np.linalg.eigh([apply(column) for column in np.eye(size)])
            return values[:2], vectors[:, 0].reshape(self._shape).copy()

        def lowest(function: Any, seed: int) -> tuple[float, np.ndarray]:
            start = np.random.default_rng(seed).normal(size=size)
            operator = LinearOperator((size, size), function, dtype=float)
            values, vectors = eigsh(operator, k=1, which="SA", v0=start, tol=1e-13)
            return values[0], vectors[:, 0]

        energy, vector = lowest(apply, 0)
        # Lanczos finds one vector of a degenerate level, so lift that one and look again.
        second, _ = lowest(lambda v: apply(v) + (1 + abs(energy)) * (vector @ v) * vector, 1)
        return np.array([energy, second]), vector.reshape(self._shape).copy()

    def spin_excess(self, matrix: np.ndarray) -> float:
        """⟨S₋S₊⟩, which is 0 if the total spin is S_z."""
        return float(np.vdot(matrix, self._spin(matrix)))

    def _hamiltonian(self, matrix: np.ndarray) -> np.ndarray:
        hopped = self._each_hop(matrix, 0) + self._each_hop(matrix, 1)
        mixed = np.tensordot(self._two_body, hopped, 1)
        first = np.tensordot(self._one_body, hopped, 1)
        return first + self._sum_of_hops(mixed, 0) + self._sum_of_hops(mixed, 1)

    def _spin(self, matrix: np.ndarray) -> np.ndarray:
        """S₋S₊ = N_β − Σ E^α_qp E^β_pq."""
        return self._n_beta * matrix - self._sum_of_hops(self._each_hop(matrix, 1), 0)

    def _each_hop(self, matrix: np.ndarray, spin: int) -> np.ndarray:
        """E_pq of one spin times the CI matrix, for each pq."""
        own = matrix.T if spin else matrix
        result = (self._hops[spin] @ own).reshape(self._norb**2, *own.shape)
        return result.swapaxes(1, 2) if spin else result

    def _sum_of_hops(self, matrices: np.ndarray, spin: int) -> np.ndarray:
        """Σ E_qp of one spin times the matrix at pq."""
        own = matrices.swapaxes(1, 2) if spin else matrices
        result = self._hops[spin].T @ own.reshape(-1, own.shape[2])
        return result.T if spin else result


class PyscfSolver:
    """PySCF's Davidson solver, with the methods of `BuiltInSolver`."""

    @staticmethod
    def cost(norb: int, electrons: Pair) -> tuple[int, int]:
        """The memory and the work."""
        size = prod(comb(norb, count) for count in electrons)
        return 500 * size + 32 * norb**4, 400 * size * norb**4

    def __init__(self, molecule: Molecule) -> None:
        self._molecule, self._norb = molecule, len(molecule.one_body)

    def two_lowest(self, penalty: float) -> tuple[np.ndarray, np.ndarray]:
        """See `BuiltInSolver.two_lowest`."""
        from pyscf import fci, lib

        molecule, solver = self._molecule, fci.direct_spin1.FCI()
        size, space = prod(molecule.shape), (self._norb, molecule.electrons)
        integrals = molecule.one_body, np.ascontiguousarray(molecule.two_body)
        absorbed, diagonal = (
            solver.absorb_h1e(*integrals, *space, 0.5),
            solver.make_hdiag(*integrals, *space),
        )

        def apply(vector: np.ndarray) -> np.ndarray:
            result = solver.contract_2e(absorbed, vector, *space).ravel()
            return np.asarray(result + penalty * self._spin(vector) if penalty else result)

        if size <= _DENSE_SIZE:
            values, vectors = np.linalg.eigh([apply(column) for column in np.eye(size)])
            return values[:2], vectors[:, 0].reshape(molecule.shape).copy()
        # The lowest determinants alone may have another symmetry than the ground state.
        starts = np.random.default_rng(0).normal(scale=0.1 / size**0.5, size=(2, size))
        starts[[0, 1], np.argsort(diagonal.ravel(), kind="stable")[:2]] += 1
        converged, values, vectors = lib.davidson1(
            lambda vectors: [apply(vector) for vector in vectors],
            list(starts),
            lib.make_diag_precond(diagonal.ravel()),
            tol=1e-12,
            tol_residual=1e-8,
            lindep=1e-20,
            max_cycle=1000,
            max_space=20,
            nroots=2,
            verbose=0,
        )
        if not converged[0]:
            raise ValueError("PySCF's solver did not converge. Solve it yourself, and pass that.")
        return np.array(values), np.array(vectors[0]).reshape(molecule.shape)

    def spin_excess(self, matrix: np.ndarray) -> float:
        """See `BuiltInSolver.spin_excess`."""
        return float(matrix.ravel() @ self._spin(matrix.ravel()))

    def _spin(self, vector: np.ndarray) -> np.ndarray:
        from pyscf.fci.spin_op import contract_ss

        alpha, beta = electrons = self._molecule.electrons
        spin = (alpha - beta) / 2
        return contract_ss(vector, self._norb, electrons).ravel() - spin * (spin + 1) * vector


def _hops(norb: int, count: int) -> Any:
    """The sparse matrix of ⟨I|a†_p a_q|J⟩ for one spin, with a row for each p, q and I."""
    from scipy.sparse import csr_array

    size = comb(norb, count)
    # At [K, p], the signed place of a†_p|K⟩, for the strings K of one particle fewer.
    table = ladder_table(bits.combinations(norb, count - 1), bits.combinations(norb, 1), False)
    shared, p, q = np.nonzero(table[:, :, None] * table[:, None, :])
    targets, sources = table[shared, p], table[shared, q]
    places = (p * norb + q) * size + np.abs(targets) - 1, np.abs(sources) - 1
    return csr_array((np.sign(targets * sources).astype(float), places), (norb**2 * size, size))
