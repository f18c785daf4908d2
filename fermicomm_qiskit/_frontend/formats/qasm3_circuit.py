"""The instructions that an OpenQASM 3 program gives, gathered into a circuit."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from ..._circuits.instructions import is_standard
from ..._circuits.preparation import NOTES_KEY
from ..._support.limits import require
from .qasm3_values import Qubit, UnsupportedError
from .qasm_gates import defined_by

# Up to this width a modified gate is its exact matrix, which Qiskit's synthesis is not.
_MATRIX_QUBITS = 6


@dataclass
class Recording:
    """Instructions in order, each with its qubits, and with its bit if it is a measurement."""

    steps: list[tuple[Any, list[Qubit], Any]] = field(default_factory=list)

    def on_qubits(self, order: list[Qubit]) -> QuantumCircuit:
        """The circuit, with these as its qubits."""
        places = {qubit: place for place, qubit in enumerate(order)}
        clbits = {b: i for i, b in enumerate(sorted({b for *_, b in self.steps if b is not None}))}
        circuit = QuantumCircuit(len(order), len(clbits))
        for operation, qubits, bit in self.steps:
            if not all(qubit in places for qubit in qubits):
                raise UnsupportedError("a gate's definition that reaches a qubit outside it.")
            own_bits = [] if bit is None else [clbits[bit]]
            circuit.append(operation, [places[qubit] for qubit in qubits], own_bits, copy=False)
        return circuit

    def to_circuit(self, declared: int, *, is_from_qiskit: bool) -> QuantumCircuit:
        """The whole program's circuit.

        A program on physical qubits keeps those that it uses, in increasing order. Qiskit routes
        its qubits about, but measures each into the bit that it had, which shows their first order.
        """
        steps = [step for step in self.steps if step[0].name not in ("barrier", "delay")]
        used = {qubit for _, qubits, _ in steps for qubit in qubits if qubit.is_physical}
        if not used:
            return self.on_qubits([Qubit(index) for index in range(declared)])
        if declared:
            raise UnsupportedError("physical qubits beside declared ones.")
        order = sorted(used, key=lambda qubit: qubit.index)
        measured = {qubits[0]: bit for _, qubits, bit in steps if bit is not None}
        how = "increasing order"
        if is_from_qiskit and measured:
            by_bit = iter(sorted(measured, key=measured.__getitem__))
            order = [next(by_bit) if qubit in measured else qubit for qubit in order]
            how = "the order of the bits that they are measured into"
        circuit = Recording(steps).on_qubits(order)
        names = ", ".join(f"${qubit.index}" for qubit in order[:12]) + ", …" * (len(order) > 12)
        circuit.metadata[NOTES_KEY] = [
            f"The modes are the physical qubits that the file uses, in {how}: {names}. QASM does "
            "not store a transpiler's layout, so save a routed circuit as QPY."
        ]
        return circuit


def controlled(gate: Any, count: int, on_ones: bool) -> Any:
    """The gate with more controls, which come before its own qubits."""
    state = (2**count - 1) * on_ones
    if not gate.num_qubits:
        # A controlled global phase is a phase on the last control, controlled by the others.
        body = QuantumCircuit(1, global_phase=0 if on_ones else gate.params[0])
        body.p(gate.params[0] if on_ones else -gate.params[0], 0)
        phase = defined_by("gphase", body)
        return controlled(phase, count - 1, on_ones) if count > 1 else phase
    if count + gate.num_qubits > _MATRIX_QUBITS:
        require(f"A gate with {count} controls", gates=100 * count**2)
        return gate.control(count, ctrl_state=state, annotated=False)
    if is_standard(gate) and is_standard(
        result := gate.control(count, ctrl_state=state, annotated=True)
    ):
        return result
    projector = np.diag(np.arange(2**count) == state)
    matrix = np.kron(Operator(gate).data, projector)
    return UnitaryGate(matrix + np.kron(np.eye(2**gate.num_qubits), np.eye(2**count) - projector))


def powered(gate: Any, exponent: float) -> Any:
    """The gate to a power."""
    if not gate.num_qubits:
        return type(gate)(gate.params[0] * exponent)
    if gate.num_qubits <= _MATRIX_QUBITS:
        return gate.power(exponent, annotated=False)
    if exponent != int(exponent):
        raise UnsupportedError(f"a fractional power of a gate on over {_MATRIX_QUBITS} qubits.")
    require("A power of a gate", gates=abs(exponent))
    body, factor = QuantumCircuit(gate.num_qubits), gate if exponent > 0 else gate.inverse()
    for _ in range(abs(int(exponent))):
        body.append(factor, body.qubits, copy=False)
    return defined_by(f"{gate.name}_to_{abs(int(exponent))}", body)


def braket_unitary(command: str) -> tuple[Any, str] | None:
    """The gate of a ``#pragma braket unitary``, and the text of its qubits; or else ``None``."""
    words = re.match(r"\s*braket\s+(\w+)", command)
    if words is None or words[1] in ("result", "verbatim"):
        return None
    parts = re.fullmatch(r"\s*braket\s+unitary\s*\(\s*\[\[(.*)\]\]\s*\)(.*)", command)
    if parts is None:
        raise UnsupportedError(f"the pragma 'braket {words[1]}'.")
    rows = re.split(r"\],\[", "".join(parts[1].split()).replace("im", "j"))
    matrix = Operator(np.array([[complex(entry) for entry in row.split(",")] for row in rows]))
    # Braket's first qubit is the highest bit of its matrix.
    return UnitaryGate(matrix.reverse_qargs()), parts[2]
