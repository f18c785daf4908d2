"""The exact state that a preparation leaves."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Operation
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace
from scipy.sparse.linalg import expm_multiply

from .._support.limits import power_of_two, require
from .arrays import from_array, from_mapping
from .forms import State
from .instructions import evolution_generator, is_library, is_standard
from .preparation import IDLE, Preparation

# Past this width, an instruction's own matrix costs more than its gates.
_MATRIX_QUBITS = 6
# From this width on, a compiled loop pays for loading it.
_KERNEL_QUBITS = 14


def simulation_cost(preparation: Preparation) -> tuple[int, int]:
    """The memory and the work that `simulate` needs."""
    size = power_of_two(preparation.width * (1 if preparation.is_unitary else 2))
    return 64 * size, (100 if preparation.is_unitary else 1000) * size * len(preparation.steps)


def simulate(preparation: Preparation) -> State:
    """The state of the modes."""
    if (bitstring := _as_bitstring(preparation)) is not None:
        return from_mapping({bitstring: 1})
    memory, work = simulation_cost(preparation)
    require(f"Simulating a circuit on {preparation.width} qubits", memory=memory, work=work)
    state = Statevector(_loaded(preparation))
    if not preparation.is_unitary:
        state = DensityMatrix(state)
    for operation, qubits in preparation.steps:
        if not is_library(operation, *IDLE):
            state = _evolve(state, operation, qubits)
    ancillas = range(preparation.n_modes, preparation.width)
    if isinstance(state, Statevector):
        size = 2**preparation.n_modes
        if np.linalg.norm(state.data[size:]) < 1e-10:
            return from_array(state.data[:size])
        require(f"A density matrix on {preparation.n_modes} qubits", memory=64 * size**2)
    return from_array((partial_trace(state, list(ancillas)) if ancillas else state).data)


def _as_bitstring(preparation: Preparation) -> str | None:
    """The Fock state that a circuit of X gates prepares, which needs no vector."""
    if preparation.loads:
        return None
    occupied = [0] * preparation.width
    for operation, qubits in preparation.steps:
        if operation.name == "x":
            occupied[qubits[0]] ^= 1
        elif operation.name not in IDLE:
            return None
    return "".join(map(str, occupied[: preparation.n_modes][::-1]))


def _loaded(preparation: Preparation) -> np.ndarray:
    indices, amplitudes = np.zeros(1, dtype=np.int64), np.ones(1, dtype=complex)
    for vector, qubits in preparation.loads:
        local = np.arange(len(vector))
        spread = sum((local >> place & 1) << qubit for place, qubit in enumerate(qubits))
        indices = np.add.outer(indices, spread).ravel()
        amplitudes = np.outer(amplitudes, vector).ravel()
    vector = np.zeros(2**preparation.width, dtype=complex)
    vector[indices] = amplitudes
    return vector


def _evolve(
    state: Statevector | DensityMatrix, operation: Operation, qubits: list[int]
) -> Statevector | DensityMatrix:
    in_place = isinstance(state, Statevector) and state.num_qubits >= _KERNEL_QUBITS
    if in_place and len(qubits) <= 2 and is_standard(operation):
        from .._kernels.gates import apply_gate

        apply_gate(state.data, np.array(operation.to_matrix()), qubits[0], qubits[-1])
        return state
    wide = len(qubits) > _MATRIX_QUBITS and operation.name not in ("unitary", "kraus", "superop")
    if wide and operation.name == "PauliEvolution" and isinstance(state, Statevector):
        matrix = (
            evolution_generator(operation).apply_layout(qubits, state.num_qubits).to_matrix(True)
        )
        return Statevector(expm_multiply(-1j * float(operation.time) * matrix, state.data))
    try:
        if wide and not is_standard(operation) and not hasattr(operation, "__array__"):
            holder = QuantumCircuit(len(qubits))
            holder.append(operation, holder.qubits)
            operation = transpile(
                holder, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
            )
        return state.evolve(operation, qubits)
    except QiskitError as error:
        raise ValueError(
            f"The instruction '{operation.name}' cannot be simulated: {error}"
        ) from None
