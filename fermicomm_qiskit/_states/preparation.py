"""A circuit as people write it, reduced to the preparation of one state."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Gate, Operation, Reset
from qiskit.circuit.library import StatePreparation, UCRYGate, UCRZGate

from .._support.limits import require
from .arrays import checked_amplitudes
from .instructions import check_bound, flatten, is_library, is_standard

Step = tuple[Operation, list[int]]

# Instructions that leave an ideal state alone, but matter to a transpiler or a noisy device.
IDLE = ("barrier", "delay", "id")
_CHANNELS = ("reset", "kraus", "superop")


@dataclass
class Preparation:
    """Amplitudes loaded onto fresh qubits, and then instructions.

    Attributes:
        n_modes: The state is that of the lowest ``n_modes`` qubits.
        width: All qubits. The others are ancillas, such as those that routing passed through.
        loads: Vectors, each with the qubits that it starts on.
        steps: The instructions, with no measurement or custom gate among them.
    """

    n_modes: int
    width: int
    loads: list[tuple[np.ndarray, list[int]]] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    global_phase: Any = 0.0

    @property
    def is_unitary(self) -> bool:
        """Whether all qubits together stay pure."""
        return not any(operation.name in _CHANNELS for operation, _ in self.steps)

    def wires(self, copies: int) -> list[list[int]]:
        """The qubits of each of several copies. Ancillas come after the modes of all copies."""
        modes = np.arange(copies * self.n_modes).reshape(copies, -1)
        ancillas = np.arange(modes.size, copies * self.width).reshape(copies, -1)
        return np.hstack([modes, ancillas]).tolist()

    def to_circuit(self) -> QuantumCircuit:
        """The preparation in gates that any backend can compile."""
        circuit = QuantumCircuit(self.width, global_phase=self.global_phase)
        for vector, qubits in self.loads:
            circuit.compose(_synthesise(vector), qubits, inplace=True)
        for operation, qubits in self.steps:
            circuit.append(operation, qubits, copy=False)
        return circuit


def read_circuit(circuit: QuantumCircuit, *, bound: bool = True) -> Preparation:
    """The preparation that a circuit describes. Final measurements are left out."""
    if bound:
        check_bound(circuit)
    if not circuit.num_qubits:
        raise ValueError("The circuit has no qubits.")
    loads: list[tuple[np.ndarray, list[int]]] = []
    steps: list[Step] = []
    used: set[int] = set()
    measured: set[int] = set()
    for operation, qubits in flatten(circuit):
        if is_library(operation, *IDLE):
            steps.append((operation, qubits))
        elif is_library(operation, "measure"):
            measured.update(qubits)
        elif not measured.isdisjoint(qubits):
            raise ValueError(
                f"The circuit has a mid-circuit measurement: qubit {min(measured & set(qubits))} "
                f"is measured and then used by '{operation.name}'. Only final ones can be left in."
            )
        elif is_library(operation, "reset"):
            steps += [(operation, qubits)] if used.issuperset(qubits) else []
        elif is_library(operation, "initialize", "state_preparation"):
            _read_load(operation, qubits, used, loads, steps)
            used.update(qubits)
        else:
            _check_operation(operation)
            steps.append((operation, qubits))
            used.update(qubits)

    # A transpiled circuit ends with its state on the qubits that its layout names.
    layout = circuit.layout
    modes = list(range(circuit.num_qubits)) if layout is None else layout.final_index_layout()
    place = {wire: i for i, wire in enumerate(modes + sorted(used.difference(modes)))}
    preparation = Preparation(len(modes), len(place))
    preparation.loads = [(vector, [place[q] for q in qubits]) for vector, qubits in loads]
    for operation, qubits in steps:
        if operation.name == "global_phase":
            preparation.global_phase += operation.params[0]
        elif kept := [place[q] for q in qubits if q in place]:
            whole = len(kept) == len(qubits)
            preparation.steps.append((operation if whole else Barrier(len(kept)), kept))
    return preparation


def _check_operation(operation: Operation) -> None:
    if is_standard(operation):
        numbers = [a for a in operation.params if not getattr(a, "parameters", None)]
        if not np.isfinite([float(angle) for angle in numbers]).all():
            raise ValueError(
                f"The gate '{operation.name}' has NaN or infinite angles: {operation.params}."
            )
    elif type(operation) is Gate:
        raise ValueError(f"The gate '{operation.name}' is opaque: it has no definition or matrix.")


def _read_load(
    operation: Operation,
    qubits: list[int],
    used: set[int],
    loads: list[tuple[np.ndarray, list[int]]],
    steps: list[Step],
) -> None:
    """Record an ``initialize`` or a ``StatePreparation``."""
    stale = sorted(used.intersection(qubits))
    resets = operation.name == "initialize"
    if resets:
        steps += [(Reset(), [qubit]) for qubit in stale]
    params = operation.params
    if len(params) != 2 ** len(qubits) or (stale and not resets):
        # Labels and integers, which are a few plain gates, or the full unitary on used qubits.
        gate = operation.definition.data[-1].operation if resets else operation
        gates = gate.definition if isinstance(gate, StatePreparation) else operation.definition
    elif stale:
        gates = _synthesise(checked_amplitudes(np.array(params, dtype=complex)))
    else:
        loads.append((checked_amplitudes(np.array(params, dtype=complex)), qubits))
        return
    steps += [(gate, [qubits[i] for i in places]) for gate, places in flatten(gates)]


def _synthesise(vector: np.ndarray) -> QuantumCircuit:
    """A circuit from |0…0⟩ to ``vector``, by multiplexed rotations (Möttönen et al., 2004).

    Qiskit's own synthesis fails on some smooth vectors, and Aer's ``initialize`` is wrong under the
    matrix-product method. These angles are closed formulas.
    """
    width = len(vector).bit_length() - 1
    require(f"Preparing {len(vector)} amplitudes with gates", gates=4 * len(vector))
    undone = []
    sizes = np.abs(vector) if np.iscomplexobj(vector) else vector
    phases = np.angle(vector) if np.iscomplexobj(vector) else np.zeros(len(vector))
    for qubit in range(width):
        undone.append((UCRZGate, phases[1::2] - phases[0::2], qubit))
        undone.append((UCRYGate, 2 * np.arctan2(sizes[1::2], sizes[0::2]), qubit))
        sizes, phases = np.hypot(sizes[0::2], sizes[1::2]), (phases[0::2] + phases[1::2]) / 2
    circuit = QuantumCircuit(width)
    for rotation, angles, qubit in reversed(undone):
        if angles.any():
            circuit.compose(rotation(angles.tolist()).definition, range(qubit, width), inplace=True)
    return circuit
