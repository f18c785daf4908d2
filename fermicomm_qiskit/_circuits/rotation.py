"""The rotation of the Majoranas that a circuit of matchgates performs."""

from __future__ import annotations

import itertools
import math
from functools import cache

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Operation
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli

from .._operators.conversion import as_pauli_sum
from .._operators.pauli_sum import PauliSum
from .._states.instructions import (
    check_bound,
    evolution_generator,
    flatten,
    is_library,
    is_standard,
)
from .._states.preparation import IDLE
from .._support.arguments import type_name
from .._support.limits import require

_TOLERANCE = 1e-10
# A custom gate this narrow is judged whole, since a matchgate may well be defined through CX.
_WHOLE_QUBITS = 3
# For the commonest gates: the two Majoranas that they turn, counted from the lower qubit's first.
_PLANES = {"rz": (0, 1), "p": (0, 1), "rxx": (1, 2), "ryy": (3, 0)}


def majorana_rotation(circuit: QuantumCircuit) -> np.ndarray:
    """The real orthogonal matrix O with R c_μ R† = Σ_ν O_νμ c_ν, in polynomial time.

    Args:
        circuit: R, or a single gate. Each gate must map Majoranas to sums of Majoranas, as Pauli
            gates, Z rotations and matchgates on neighbours do. Barriers and final measurements
            are skipped.

    Raises:
        ValueError: If a gate does not, naming the first.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.s(0)
        >>> fq.majorana_rotation(circuit).round(12) + 0
        array([[ 0., -1.],
               [ 1.,  0.]])
    """
    if isinstance(circuit, Gate):
        gate, circuit = circuit, QuantumCircuit(circuit.num_qubits)
        circuit.append(gate, circuit.qubits)
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be a QuantumCircuit, not {type_name(circuit)}.")
    check_bound(circuit)
    require(f"The rotation of {circuit.num_qubits} modes", memory=32 * circuit.num_qubits**2)
    rotation, measured = np.eye(2 * circuit.num_qubits), set[int]()
    for operation, qubits in flatten(circuit, keep=_WHOLE_QUBITS):
        if is_library(operation, "measure"):
            measured.update(qubits)
        elif qubits and not is_library(operation, *IDLE):
            if not measured.isdisjoint(qubits):
                raise ValueError(
                    f"A 'measure' before '{operation.name}' on {qubits} is not a matchgate."
                )
            if not _apply(rotation, operation, qubits):
                apart = max(qubits) - min(qubits) >= len(qubits)
                raise ValueError(
                    f"The gate '{operation.name}' on qubits {qubits} is not a matchgate: "
                    "it does not map Majoranas to sums of Majoranas."
                    + " Its qubits are not neighbours."
                    * apart
                )
    return rotation


def evolution_matrix(hamiltonian: PauliSum, time: float) -> np.ndarray:
    """The rotation of exp(−i·time·H), for an H that is quadratic in the Majoranas."""
    present, values = hamiltonian.majorana_rows()
    degrees = present.sum(axis=1)
    if not np.isin(degrees, (0, 2)).all():
        raise ValueError(
            f"The Hamiltonian must be quadratic, but has degrees {set(degrees.tolist())}."
        )
    rates = 2j * values[degrees == 2]
    if (skew := np.abs(rates.imag).max(initial=0)) > _TOLERANCE * np.abs(rates).max(initial=0):
        raise ValueError(f"The Hamiltonian must be Hermitian, but deviates by {skew / 2:.3g}.")
    first, second = np.nonzero(present[degrees == 2])[1].reshape(-1, 2).T
    generator = np.zeros((2 * hamiltonian.width,) * 2)
    generator[second, first] = rates.real
    energies, modes = scipy.linalg.eigh(1j * (generator - generator.T))
    return (modes * np.exp(-1j * time * energies) @ modes.conj().T).real


def _apply(rotation: np.ndarray, operation: Operation, qubits: list[int]) -> bool:
    """Multiply a gate's rotation in, if it has one."""
    low = min(qubits)
    if operation.name in _PLANES and is_standard(operation) and max(qubits) - low < 2:
        angle = float(operation.params[0])
        if not math.isfinite(angle):
            return False
        rows = [2 * low + offset for offset in _PLANES[operation.name]]
        cosine, sine = math.cos(angle), math.sin(angle)
        rotation[rows] = np.array([[cosine, -sine], [sine, cosine]]) @ rotation[rows]
        return True
    if len(qubits) > _WHOLE_QUBITS and is_library(operation, "PauliEvolution"):
        width = max(qubits) + 1
        paulis = as_pauli_sum(evolution_generator(operation).apply_layout(qubits, width), width)
        try:
            local = evolution_matrix(paulis, float(operation.time))
        except ValueError:
            return False
        rotation[: 2 * width] = local @ rotation[: 2 * width]
        return True

    # One stand-in qubit for each run of modes between and above the gate's. All that the gate can
    # do to those modes is to negate them, through their Jordan–Wigner strings.
    edges = sorted({*qubits, *(qubit + 1 for qubit in qubits), len(rotation) // 2})
    runs = list(itertools.pairwise(edges))
    require(f"The matrix of '{operation.name}'", memory=100 * len(runs) * 4 ** len(runs))
    try:
        unitary = Operator(np.eye(2 ** len(runs))).compose(
            Operator(operation), [edges.index(qubit) for qubit in qubits]
        )
    except QiskitError:
        return False
    majoranas = _majoranas(len(runs))
    images = unitary.data @ majoranas @ unitary.data.conj().T
    local = np.tensordot(majoranas.conj(), images, ([1, 2], [1, 2])).real / 2 ** len(runs)
    if not np.abs(images - np.tensordot(local.T, majoranas, 1)).max() <= _TOLERANCE:
        return False
    own = [2 * edges.index(qubit) + offset for qubit in qubits for offset in (0, 1)]
    rows = [2 * qubit + offset for qubit in qubits for offset in (0, 1)]
    rotation[rows] = local[np.ix_(own, own)] @ rotation[rows]
    for place, (start, stop) in enumerate(runs):
        if start not in qubits and local[2 * place, 2 * place] < 0:
            rotation[2 * start : 2 * stop] *= -1
    return True


@cache
def _majoranas(n: int) -> np.ndarray:
    labels = ("I" * (n - p - 1) + letter + "Z" * p for p in range(n) for letter in "XY")
    return np.array([Pauli(label).to_matrix() for label in labels])
