"""Gaussian states, pure or mixed, at any width."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from .._circuits.gates import GaussianGate, OrbitalRotationGate
from .._circuits.preparation import Preparation, read_circuit
from .._circuits.program import Program
from .._circuits.quadratic import read_hamiltonian, rotation_generator
from .._support import bits
from .._support.arguments import as_array, as_real
from .._support.limits import require
from .capabilities import LEAKAGE, Conversion, HasCovariance, Invariance, State
from .explicit import ExplicitState
from .simulators import simulations

_TOLERANCE = 1e-6
# A normal mode with a smaller share of the largest energy has none, as far as rounding can tell.
_DEGENERATE = 1e-10


class GaussianState(HasCovariance):
    """Independent modes, each with its own ⟨Z⟩, and then a Gaussian unitary.

    Args:
        polarizations: ⟨Z⟩ of each of those modes.
        frame: The unitary's rotation O of the Majoranas, a function that computes it, or
            ``None`` for the identity.
        can_simulate: Whether to offer simulations. A circuit has better ones of its own.
    """

    def __init__(
        self,
        polarizations: np.ndarray,
        frame: np.ndarray | Callable[[], np.ndarray] | None,
        *,
        can_simulate: bool = True,
    ) -> None:
        self._can_simulate = can_simulate
        self.n_modes, self.polarizations, self._source = len(polarizations), polarizations, frame
        self._is_pure = bool((np.abs(polarizations) == 1).all())

    @cached_property
    def _frame(self) -> np.ndarray | None:
        return self._source() if callable(self._source) else self._source

    def __repr__(self) -> str:
        return f"<{'pure' if self._is_pure else 'mixed'} Gaussian state of {self.n_modes} modes>"

    def covariance(self) -> np.ndarray:
        frame = np.eye(2 * self.n_modes) if self._frame is None else self._frame
        half = frame[:, 0::2] * self.polarizations @ frame[:, 1::2].T
        return half - half.T

    def correlations(self) -> tuple[np.ndarray, np.ndarray]:
        if self._frame is None:
            return np.diag((1 - self.polarizations) / 2), np.zeros((self.n_modes,) * 2)
        return correlations_of(self.covariance())

    @cached_property
    def _number_moments(self) -> tuple[float, float]:
        """The mean and the variance of the particle number, by Wick's theorem."""
        hopping, pairing = self.correlations()
        mixing = (1 - self.polarizations**2).sum() / 4
        return float(hopping.trace().real), float(mixing + 2 * np.vdot(pairing, pairing).real)

    @property
    def particle_number(self) -> int | None:
        mean, variance = self._number_moments
        # A pure Gaussian state's particle number varies in steps of 2. So a weight w on other
        # numbers gives a variance of 4w.
        return round(mean) if variance <= LEAKAGE * (4 if self._is_pure else 1) else None

    @property
    def parity(self) -> int | None:
        mirrored = self._frame is not None and np.linalg.slogdet(self._frame).sign < 0
        mean = self.polarizations.prod() * (-1 if mirrored else 1)
        return round(mean) if 1 - abs(mean) <= 2 * LEAKAGE else None

    @property
    def purity(self) -> float:
        return float(np.prod((1 + self.polarizations**2) / 2))

    def number_fault(self) -> str | None:
        if self.particle_number is not None:
            return None
        mean, variance = self._number_moments
        return f"{mean:.4g} particles on average, with a variance of {variance:.3g}"

    def conversions(self, invariance: Invariance) -> Iterator[Conversion]:
        return iter(self._simulations if self._can_simulate else ())

    @cached_property
    def _simulations(self) -> list[Conversion]:
        return list(simulations(Program.of(self.preparation())))

    def preparation(self) -> Preparation:
        n = self.n_modes
        polarizations, gate = self._start_and_gate()
        mixed = np.flatnonzero(np.abs(polarizations) < 1).tolist()
        circuit = QuantumCircuit(n + len(mixed))
        for mode in np.flatnonzero(polarizations == -1).tolist():
            circuit.x(mode)
        for ancilla, mode in enumerate(mixed, start=n):
            circuit.ry(math.acos(polarizations[mode]), mode)
            circuit.cx(mode, ancilla)
        if gate is not None:
            circuit.append(gate, range(n), copy=False)
        preparation = read_circuit(circuit)
        preparation.n_modes = n
        return preparation

    def _start_and_gate(self) -> tuple[np.ndarray, GaussianGate | OrbitalRotationGate | None]:
        """Independent modes and a gate. A Slater determinant gets one that keeps its number."""
        if self._frame is None:
            return self.polarizations, None
        if not self._is_pure or self.particle_number is None:
            return self.polarizations, GaussianGate(self._frame)
        occupations, orbitals = np.linalg.eigh(self.correlations()[0].T)
        return 1 - 2 * occupations.round(), OrbitalRotationGate(orbitals)


def correlations_of(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`HasCovariance.correlations`, from Γ."""
    # With a = (c + ic′)/2, and ⟨c_μ c_ν⟩ = δ_μν + iΓ_μν.
    (xx, xy), (yx, yy) = ([covariance[i::2, j::2] for j in (0, 1)] for i in (0, 1))
    hopping = np.eye(len(xx)) / 2 + (1j * (xx + yy) - xy + yx) / 4
    return hopping, (xy + yx - 1j * (xx - yy)) / 4


def gaussian_form(state: State) -> HasCovariance | None:
    """The very same state by its covariance matrix, if its form or its gates show it has one."""
    if isinstance(state, HasCovariance):
        return state
    if isinstance(state, ExplicitState) and state.is_bitstring:
        return GaussianState(1.0 - 2 * bits.unpack_bits(state.entries()[0], state.n_modes)[0], None)
    steps = (c for c in state.conversions(Invariance.NONE) if c.forecast.can(HasCovariance))
    return next((gaussian_form(step.run()) for step in steps), None)


def from_covariance(matrix: ArrayLike) -> State:
    """A Gaussian state, pure or mixed, from its covariance matrix.

    Args:
        matrix: The real 2n × 2n matrix Γ_μν = −i⟨c_μ c_ν⟩, with a zero diagonal. The vacuum has
            Γ_{2p,2p+1} = 1. The state is pure if Γ is orthogonal.

    Returns:
        A state that every function here accepts.

    Raises:
        ValueError: If the matrix is not real and antisymmetric, or has a singular value above 1.

    Examples:
        >>> half_filled = np.zeros((2, 2))
        >>> fq.gaussian_spectrum(fq.from_covariance(half_filled)).probabilities
        array([0.25, 0.5 , 0.25])
    """
    array = as_array("The covariance matrix", matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or len(array) % 2 or not array.size:
        raise ValueError(f"A covariance matrix must be 2n × 2n, but has shape {array.shape}.")
    if (imaginary := np.abs(array.imag).max()) > _TOLERANCE:
        raise ValueError(
            f"A covariance matrix must be real, but has imaginary parts up to {imaginary:.3g}. "
            "It is −i⟨c_μ c_ν⟩ off the diagonal, and 0 on it."
        )
    if (asymmetry := np.abs(array.real + array.real.T).max()) > _TOLERANCE:
        raise ValueError(
            "A covariance matrix must be antisymmetric, but differs from minus its transpose by "
            f"{asymmetry:.3g}."
        )
    values, frame = _normal_form((array.real - array.real.T) / 2)
    if values[0] > 1 + _TOLERANCE:
        raise ValueError(
            "A covariance matrix must have singular values of at most 1, but the largest is "
            f"{values[0]:.8g}, which is {values[0] - 1:.3g} too much."
        )
    # A mode is pure if it misses 1 by no more than the rounding that the matrix came with.
    single = np.asarray(matrix).dtype in (np.float32, np.complex64)
    rounding = _TOLERANCE if single else max(1e-13, 4 * (values[0] - 1))
    return GaussianState(np.where(values >= 1 - rounding, 1.0, values), frame)


def from_quadratic_hamiltonian(hamiltonian: Any, *, beta: float = math.inf) -> State:
    """The ground state or a thermal state of an OpenFermion ``QuadraticHamiltonian``.

    Args:
        hamiltonian: H, with its chemical potential.
        beta: The inverse temperature of exp(−βH), over all particle numbers. By default it is
            infinite, which gives the ground state.

    Returns:
        A state that every function here accepts.

    Raises:
        ValueError: If H is not Hermitian, or a ground state is asked for and is degenerate.

    Examples:
        >>> from openfermion import QuadraticHamiltonian
        >>> chain = QuadraticHamiltonian(-np.eye(200, k=1) - np.eye(200, k=-1))
        >>> spectrum = fq.spin_spectrum(fq.from_quadratic_hamiltonian(chain))
        >>> spectrum.n_particles, spectrum.plucker_rank()
        (100, 1)
    """
    beta = as_real("beta", beta, 0, infinite=True)
    energies, frame = _normal_form(rotation_generator(read_hamiltonian(hamiltonian)))
    if math.isfinite(beta):
        return GaussianState(np.tanh(beta / 2 * energies), frame)
    if zero_modes := np.count_nonzero(energies <= _DEGENERATE * energies[0]):
        raise ValueError(
            f"The ground state is degenerate: {zero_modes} of the {len(energies)} normal modes "
            f"cost no energy. The gap is {energies[-1]:.3g}, beside a largest energy of "
            f"{energies[0]:.3g}. Shift the chemical potential, or pass a finite beta."
        )
    return GaussianState(np.ones(len(energies)), frame)


def _normal_form(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Decreasing s ≥ 0 and an orthogonal O, with ``matrix`` = O (⊕ [[0, s], [−s, 0]]) Oᵀ."""
    n = len(matrix) // 2
    require(f"The normal modes of {n} modes", memory=400 * n**2, work=400 * n**3)
    values, vectors = np.linalg.eigh(1j * matrix)
    values, vectors = values[: n - 1 : -1], vectors[:, : n - 1 : -1]
    pairs = np.stack([vectors.imag, vectors.real], axis=2).reshape(2 * n, 2 * n)
    # Where s is 0 to rounding these columns are arbitrary, and QR replaces them with good ones.
    frame, triangle = np.linalg.qr(pairs)
    return np.maximum(values, 0), frame * np.where(triangle.diagonal() < 0, -1, 1)
