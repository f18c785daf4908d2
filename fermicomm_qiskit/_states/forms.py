"""The four internal forms of a state. Each is normalised, and owns its arrays."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import Statevector

from .._support import bits
from .._support.limits import power_of_two, require

LEAKAGE = 1e-10
"""The weight outside a particle number or a parity that is put down to rounding."""


class State(ABC):
    """A state of ``n_modes`` modes."""

    n_modes: int

    @abstractmethod
    def _populations(self) -> tuple[np.ndarray, np.ndarray]:
        """Particle numbers, and a weight for each."""

    @cached_property
    def _number_weights(self) -> np.ndarray:
        """The probability of each particle number."""
        return np.bincount(*self._populations(), minlength=self.n_modes + 1)

    @property
    def _particle_number(self) -> int | None:
        """The particle number, if it is fixed."""
        likeliest = int(self._number_weights.argmax())
        return likeliest if np.delete(self._number_weights, likeliest).sum() <= LEAKAGE else None

    def _parity_coherence(self) -> float:
        """The squared norm of the block of ρ between even and odd parity."""
        return self._number_weights[0::2].sum() * self._number_weights[1::2].sum()

    def _purity(self) -> float:
        """Tr ρ²."""
        return 1.0


class PureState(State):
    """A state that has amplitudes."""

    @abstractmethod
    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        """The occupied bitstrings, as rows of words, and their amplitudes."""

    def _populations(self) -> tuple[np.ndarray, np.ndarray]:
        strings, amplitudes = self._support()
        return bits.weights(strings), np.abs(amplitudes) ** 2

    def _vector(self) -> np.ndarray:
        """All 2^n amplitudes."""
        require(f"A vector on {self.n_modes} qubits", memory=16 * power_of_two(self.n_modes))
        strings, amplitudes = self._support()
        vector = np.zeros(2**self.n_modes, dtype=amplitudes.dtype)
        vector[strings[:, 0]] = amplitudes
        return vector


class DenseState(PureState):
    """A vector in Qiskit's order."""

    def __init__(self, amplitudes: np.ndarray) -> None:
        self.amplitudes = amplitudes
        self.n_modes = len(amplitudes).bit_length() - 1

    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        occupied = np.flatnonzero(self.amplitudes)
        return occupied.astype(np.uint64)[:, None], self.amplitudes[occupied]

    def _vector(self) -> np.ndarray:
        return self.amplitudes


@dataclass(eq=False)
class SparseState(PureState):
    """Distinct bitstrings, as rows of words, with their amplitudes."""

    n_modes: int
    strings: np.ndarray
    amplitudes: np.ndarray

    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        return self.strings, self.amplitudes


class FCIState(PureState):
    """A solver's state in its compact form, as `from_fci_vector` returns it.

    Alpha orbitals are the low modes and beta orbitals the high ones, as in ffsim's circuits.

    Attributes:
        n_modes: The number of spin orbitals.
    """

    def __init__(
        self, matrix: np.ndarray, orbitals: tuple[int, int], electrons: tuple[int, int]
    ) -> None:
        # Rows are alpha strings and columns beta strings, both in increasing order.
        self._matrix, self._orbitals, self._electrons = matrix, orbitals, electrons
        self.n_modes = sum(orbitals)

    def to_statevector(self) -> Statevector:
        """The same state on qubits, with all 2^n amplitudes."""
        return Statevector(self._vector())

    def __repr__(self) -> str:
        return f"<FCIState of {sum(self._electrons)} electrons in {self.n_modes} modes>"

    def _populations(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([sum(self._electrons)]), np.ones(1)

    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.nonzero(self._matrix)
        alpha, beta = map(bits.combinations, self._orbitals, self._electrons)
        low = bits.from_integers(alpha.tolist(), self.n_modes)
        high = bits.from_integers((s << self._orbitals[0] for s in beta.tolist()), self.n_modes)
        return low[rows] | high[columns], self._matrix[rows, columns]


class MixedState(State):
    """A density matrix in Qiskit's order."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        self.n_modes = len(matrix).bit_length() - 1

    def _populations(self) -> tuple[np.ndarray, np.ndarray]:
        return np.bitwise_count(np.arange(len(self.matrix))), self.matrix.diagonal().real

    def _parity_coherence(self) -> float:
        odd = self._populations()[0] % 2 == 1
        return float(np.linalg.norm(self.matrix[np.ix_(odd, ~odd)]) ** 2)

    def _purity(self) -> float:
        return float(np.vdot(self.matrix, self.matrix).real)
