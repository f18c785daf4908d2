"""A circuit as a flat stream of the instructions that act on its state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Gate, Operation, Parameter
from qiskit.circuit.library import GlobalPhaseGate, get_standard_gate_name_mapping
from qiskit.quantum_info import SparsePauliOp

from .._support.limits import TooLargeError, require

MAX_NESTING = 100
_STANDARD = {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}
# These have no definition, or one that is only an approximation or a costly synthesis.
_WHOLE = {"initialize", "state_preparation", "unitary", "hamiltonian", "PauliEvolution", "barrier"}


def is_standard(operation: Operation) -> bool:
    """Whether this is one of Qiskit's built-in instructions, and not just named like one."""
    return getattr(operation, "base_class", 0) is _STANDARD.get(operation.name)


def is_library(operation: Operation, *names: str) -> bool:
    """Whether this is Qiskit's own instruction of one of these names."""
    kind = getattr(operation, "base_class", type(operation))
    return operation.name in names and kind.__name__ not in ("Gate", "Instruction")


def evolution_generator(gate: Operation) -> SparsePauliOp:
    """The H of a ``PauliEvolutionGate``, which is exp(−itH) itself and not its Trotter steps."""
    terms = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    convert = SparsePauliOp.from_sparse_observable
    return SparsePauliOp.sum([t if isinstance(t, SparsePauliOp) else convert(t) for t in terms])


def check_bound(circuit: QuantumCircuit) -> None:
    """Refuse a circuit with free parameters."""
    if circuit.num_parameters and (free := set(circuit.parameters) - _loop_variables(circuit)):
        names = ", ".join(sorted(parameter.name for parameter in free)[:5])
        raise ValueError(
            f"The circuit has {len(free)} unbound parameters ({names}{', …' * (len(free) > 5)}). "
            "Bind them with assign_parameters."
        )


def _loop_variables(circuit: QuantumCircuit) -> set[Parameter]:
    """Early versions of Qiskit 2 count these among a circuit's parameters."""
    flows = [instruction.operation for instruction in circuit.data if instruction.is_control_flow()]
    inner = (_loop_variables(block) for flow in flows for block in flow.blocks)
    return {flow.params[1] for flow in flows if flow.name == "for_loop"}.union(*inner)


def flatten(circuit: QuantumCircuit, keep: int = 0) -> Iterator[tuple[Operation, list[int]]]:
    """The instructions and their qubits, with custom gates, boxes and loops expanded.

    Aer matches gates by name, so a custom gate must not reach it unexpanded. Global phases come as
    gates on no qubits. Custom gates on up to ``keep`` qubits stay whole.
    """
    require("Expanding the circuit", gates=_size(circuit, {}, 0))
    return _expand(circuit, range(circuit.num_qubits), keep)


def _body(operation: Operation) -> QuantumCircuit | None:
    """The circuit that an instruction stands for, or ``None`` if it is kept whole."""
    if isinstance(operation, ControlFlowOp):
        if operation.name not in ("box", "for_loop"):
            raise ValueError(
                f"The circuit has a '{operation.name}' instruction, which depends on a mid-circuit "
                "measurement or other classical data. It must prepare one state unconditionally."
            )
        return operation.blocks[0]
    if is_standard(operation) or is_library(operation, *_WHOLE):
        return None
    return getattr(operation, "definition", None)


def _size(circuit: QuantumCircuit, known: dict[tuple[str, int], int], depth: int) -> int:
    """The expanded size. Gates of one name and width count alike, so deep nests take no time."""
    if depth > MAX_NESTING:
        raise TooLargeError(f"The circuit nests gate definitions more than {MAX_NESTING} deep.")
    total = 0
    for instruction in circuit.data:
        if instruction.is_standard_gate():
            total += 1
            continue
        operation = instruction.operation
        key = (operation.name, operation.num_qubits)
        if key not in known or isinstance(operation, ControlFlowOp):
            body = _body(operation)
            known[key] = 1 if body is None else 1 + _size(body, known, depth + 1)
        total += known[key] * (len(operation.params[0]) if operation.name == "for_loop" else 1)
    return total


def _expand(
    circuit: QuantumCircuit, wires: Sequence[int], keep: int
) -> Iterator[tuple[Operation, list[int]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    if circuit.global_phase != 0:
        yield GlobalPhaseGate(circuit.global_phase), []
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [wire_of[qubit] for qubit in instruction.qubits]
        whole = instruction.is_standard_gate() or (
            len(qubits) <= keep and isinstance(operation, Gate)
        )
        body = None if whole else _body(operation)
        if body is None:
            # Aer's save instructions only take notes.
            if (qubits or is_standard(operation)) and not type(operation).__name__.startswith(
                "Save"
            ):
                yield operation, qubits
        elif operation.name == "for_loop" and isinstance(operation, ControlFlowOp):
            values, index, _ = operation.params
            for value in values:
                bound = body.assign_parameters({index: value}) if index in body.parameters else body
                yield from _expand(bound, qubits, keep)
        else:
            yield from _expand(body, qubits, keep)
