"""The rotation of the Majoranas that a circuit of matchgates performs."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from .._support.arguments import type_name
from .actions import rotation_of
from .instructions import IDLE, check_bound, flatten
from .recognition import recognise

# No simulation could follow here, so a gate's matrix is worth building up to this width.
_MATRIX_QUBITS = 10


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
    steps, measured = [], set[int]()
    for step in flatten(circuit):
        if step.is_library("measure"):
            measured.update(step.qubits)
        elif measured.isdisjoint(step.qubits) or step.is_library(*IDLE):
            steps.append(step)
        else:
            raise ValueError(
                f"A 'measure' before '{step.instruction.name}' on {step.qubits} is not a matchgate."
            )
    actions = recognise(steps, _MATRIX_QUBITS)
    for action in actions:
        if not action.is_gaussian:
            qubits = list(action.qubits)
            apart = max(qubits) - min(qubits) >= len(qubits)
            raise ValueError(
                f"The gate '{action.name}' on qubits {qubits} is not a matchgate: it does not map "
                f"Majoranas to sums of Majoranas.{' Its qubits are not neighbours.' * apart}"
            )
    return rotation_of(actions, circuit.num_qubits)
