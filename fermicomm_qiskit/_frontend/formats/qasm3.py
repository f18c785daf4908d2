"""OpenQASM 3: running the syntax tree of the reference parser, and recording its gates.

A program runs twice. The trial run only counts its steps, and takes one pass of each ``for`` loop
for all of them, so that a program that unrolls past the limits is refused at once.
"""

from __future__ import annotations

import contextlib
from collections import ChainMap
from collections.abc import Iterator, Sequence
from typing import Any

from openqasm3 import ast
from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Reset
from qiskit.circuit.library import GlobalPhaseGate
from qiskit.exceptions import QiskitError

from ..._circuits.instructions import MAX_NESTING
from ..._support.limits import TooLargeError, get_limits, require
from .qasm3_circuit import Recording, braket_unitary, controlled, powered
from .qasm3_syntax import parse
from .qasm3_values import Evaluator, Qubit, UnsupportedError, Variable, apply_operator, as_list
from .qasm_gates import defined_by, known_gates
from .qasm_limits import require_bits
from .qasm_source import QasmError

# The most subroutine calls and passes of while loops. They cannot be counted before they run.
_MAX_PASSES = 50_000
_MEASURED = "is the result of a measurement, and the program must prepare one state unconditionally"
_NO_EFFECT = (
    ast.QuantumBarrier,
    ast.DelayInstruction,
    ast.ExternDeclaration,
    ast.CalibrationGrammarDeclaration,
    ast.CalibrationStatement,
    ast.CalibrationDefinition,
)


def read_qasm3(text: str, libraries: set[str]) -> QuantumCircuit:
    """The program's circuit. ``libraries`` are the standard include files that it names."""
    program = parse(text)
    with contextlib.suppress(QasmError):
        _Interpreter(is_trial=True).run_program(program)
    interpreter = _Interpreter(is_trial=False)
    interpreter.run_program(program)
    is_from_qiskit = "stdgates.inc" in libraries
    return interpreter.recording.to_circuit(interpreter.n_qubits, is_from_qiskit=is_from_qiskit)


class _Jump(Exception):
    """A ``break``, ``continue``, ``return`` or ``end``, on its way to what it leaves."""

    def __init__(self, statement: Any, value: Any = None) -> None:
        self.statement, self.value = statement, value


class _Interpreter(Evaluator):
    def __init__(self, *, is_trial: bool) -> None:
        super().__init__()
        self.recording, self.n_qubits = Recording(), 0
        self._is_trial, self._weight, self._steps, self._passes, self._depth = is_trial, 1, 0, 0, 0
        self._definitions: dict[str, Any] = {}
        self._built: dict[tuple[Any, ...], tuple[Any, int]] = {}
        self._registers: dict[Variable, int] = {}

    def run_program(self, program: ast.Program) -> None:
        with contextlib.suppress(_Jump):
            self._run(program.statements)

    def _run(self, statements: Sequence[Any]) -> None:
        for statement in statements:
            self._count(1)
            try:
                self._execute(statement)
            except (QasmError, TooLargeError):
                raise
            except (
                ArithmeticError,
                LookupError,
                TypeError,
                ValueError,
                QiskitError,
                RecursionError,
            ) as error:
                cause = "an index is out of range." if isinstance(error, IndexError) else str(error)
                is_valid = isinstance(error, UnsupportedError | RecursionError)
                raise QasmError(
                    statement.span.start_line, f"{cause:.300}", is_valid=is_valid
                ) from None

    def _execute(self, node: Any) -> None:
        match node:
            case ast.QuantumGate():
                angles = [self.real(argument) for argument in node.arguments]
                self._apply(self._gate(node.name.name, angles), node)
            case ast.QuantumPhase():
                self._apply(GlobalPhaseGate(self.real(node.argument)), node)
            case ast.QuantumReset():
                self._broadcast(Reset(), [self.value(node.qubits)])
            case ast.QuantumMeasurementStatement():
                self._measure(node.measure, node.target)
            case ast.QubitDeclaration():
                size = 1 if node.size is None else self.integer(node.size)
                require_bits(self.n_qubits + size)
                qubits = [Qubit(self.n_qubits + index) for index in range(size)]
                self.n_qubits += len(qubits)
                self._declare(
                    node.qubit, Variable(qubits if node.size else qubits[0], is_constant=True)
                )
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                self._declare_classical(node)
            case ast.ClassicalAssignment():
                self._assign(node)
            case ast.AliasStatement():
                self._declare(node.target, Variable(self.value(node.value), is_constant=True))
            case ast.QuantumGateDefinition() | ast.SubroutineDefinition():
                if self._definitions.setdefault(node.name.name, node) is not node:
                    raise ValueError(f"'{node.name.name}' is defined twice.")
            case ast.ForInLoop():
                self._for(node)
            case ast.WhileLoop():
                while self.value(node.while_condition) and self._pass(node.block, {}):
                    self._count_pass()
            case ast.BranchingStatement():
                self._block(node.if_block if self.value(node.condition) else node.else_block)
            case ast.SwitchStatement():
                target = self.value(node.target)
                cases = (body for labels, body in node.cases if target in map(self.value, labels))
                self._block(getattr(next(cases, node.default), "statements", []))
            case ast.Box():
                self._block(node.body)
            case ast.CompoundStatement():
                self._block(node.statements)
            case ast.ExpressionStatement():
                self.value(node.expression)
            case ast.ReturnStatement(expression=ast.QuantumMeasurement()):
                raise UnsupportedError("a subroutine that returns a measurement.")
            case ast.ReturnStatement():
                raise _Jump(node, node.expression and self.value(node.expression))
            case ast.BreakStatement() | ast.ContinueStatement() | ast.EndStatement():
                raise _Jump(node)
            case ast.Pragma():
                if (unitary := braket_unitary(node.command)) is not None:
                    [call] = parse(f"unitary {unitary[1]};").statements
                    self._apply(unitary[0], call)
            case _ if not isinstance(node, _NO_EFFECT):
                raise UnsupportedError(f"a statement of the kind {type(node).__name__}.")

    def _count(self, steps: int) -> None:
        self._steps += steps * self._weight
        if self._steps > get_limits().gates:
            require("Unrolling the file", gates=self._steps)

    def _count_pass(self) -> None:
        self._passes += 1
        if self._passes > _MAX_PASSES:
            raise TooLargeError(
                f"The file makes over {_MAX_PASSES:,} subroutine calls and passes of while loops."
            )

    @contextlib.contextmanager
    def _scoped(self, variables: dict[str, Variable], *, is_call: bool = False) -> Iterator[None]:
        """A block sees the scopes around it, and a gate or a subroutine only the global one."""
        outer = self.scope
        self.scope = ChainMap(variables, *(outer.maps[-2:] if is_call else outer.maps))
        self._depth += is_call
        try:
            if self._depth > MAX_NESTING:
                raise TooLargeError(f"The file nests definitions more than {MAX_NESTING} deep.")
            yield
        finally:
            self.scope, self._depth = outer, self._depth - is_call

    def _block(self, statements: Sequence[Any], variables: Any = None) -> None:
        with self._scoped(variables or {}):
            self._run(statements)

    def _pass(self, statements: Sequence[Any], variables: dict[str, Variable]) -> bool:
        """One pass of a loop, and whether to go on."""
        self._count(not statements)
        try:
            self._block(statements, variables)
        except _Jump as jump:
            if not isinstance(jump.statement, ast.BreakStatement | ast.ContinueStatement):
                raise
            return isinstance(jump.statement, ast.ContinueStatement)
        return True

    def _for(self, node: ast.ForInLoop) -> None:
        source, weight = node.set_declaration, self._weight
        if isinstance(source, ast.RangeDefinition):
            values: Sequence[Any] = (span := self.span(source))
            count = max(-((span.start - span.stop) // span.step), 0)
        elif isinstance(values := self.value(source), list):
            count = len(values)
        else:
            raise UnsupportedError("a loop over the bits of a register.")
        if self._is_trial and count:
            values, self._weight = [values[count // 2]], weight * count
        try:
            for value in values:
                variable = Variable(self.cast(value, node.type), node.type)
                if not self._pass(node.block, {node.identifier.name: variable}):
                    break
        finally:
            self._weight = weight

    def call(self, name: str, arguments: list[Any]) -> Any:
        """See `Evaluator.call`."""
        node = self._definitions.get(name)
        if not isinstance(node, ast.SubroutineDefinition):
            raise UnsupportedError(f"the function '{name}', which the file does not define.")
        if len(arguments) != len(node.arguments):
            raise ValueError(f"'{name}' takes {len(node.arguments)} arguments.")
        self._count_pass()
        variables = {}
        for formal, value in zip(node.arguments, arguments, strict=True):
            kind = getattr(formal, "type", None)
            variables[formal.name.name] = Variable(self.cast(value, kind), kind)
        try:
            with self._scoped(variables, is_call=True):
                self._run(node.body)
        except _Jump as jump:
            if isinstance(jump.statement, ast.EndStatement):
                raise
            return self.cast(jump.value, node.return_type)
        return None

    def _declare(self, identifier: ast.Identifier, variable: Variable) -> None:
        if self.scope.maps[0].setdefault(identifier.name, variable) is not variable:
            raise ValueError(f"'{identifier.name}' is declared twice.")

    def _declare_classical(self, node: Any) -> None:
        start, variable = getattr(node, "init_expression", None), Variable(None, node.type)
        variable.is_constant = isinstance(node, ast.ConstantDeclaration)
        if isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input":
            variable.unknown = "is an unbound input. Bind it before you export the circuit"
        elif isinstance(node.type, ast.DurationType | ast.StretchType):
            variable.unknown = "is a duration, which only a delay or a box may use"
        elif start is None or isinstance(start, ast.QuantumMeasurement):
            variable.unknown = "has not been given a value"
        else:
            variable.value = self.cast(self.value(start), node.type)
        self._declare(node.identifier, variable)
        if isinstance(node.type, ast.BitType):
            self._registers[variable] = len(self._registers)
        if isinstance(start, ast.QuantumMeasurement):
            self._measure(start, node.identifier)

    def _assign(self, node: Any) -> None:
        indices = getattr(node.lvalue, "indices", [])
        variable = self.variable((node.lvalue.name if indices else node.lvalue).name)
        if variable.is_constant:
            raise ValueError("a constant is assigned to.")
        value = self.value(node.rvalue)
        if node.op.name != "=":
            value = apply_operator(node.op.name[:-1], self.value(node.lvalue), value)
        if not indices:
            variable.value, variable.unknown = self.cast(value, variable.kind), None
        elif isinstance(variable.value, list) and len(indices) == len(indices[0]) == 1:
            variable.value[self.integer(indices[0][0])] = self.cast([value], variable.kind)[0]
        else:
            raise UnsupportedError("an assignment to a part of anything but a flat, filled array.")

    def _measure(self, measurement: Any, target: Any) -> None:
        if not isinstance(measurement, ast.QuantumMeasurement):
            raise UnsupportedError("a measurement by any other gate than 'measure'.")
        qubits, register, first = as_list(self.value(measurement.qubit)), len(self._registers), 0
        if target is not None:
            indices = getattr(target, "indices", [])
            variable = self.variable((target.name if indices else target).name)
            variable.unknown, register = _MEASURED, self._registers.get(variable, register)
            if indices and len(qubits) == 1 and isinstance(indices[0], list):
                first = self.integer(indices[0][0])
        self._count(len(qubits) - 1)
        for place, qubit in enumerate([] if self._is_trial else qubits, start=first):
            self._record(Measure(), [qubit], (register, place))

    def _gate(self, name: str, angles: list[float]) -> Any:
        node, known = self._definitions.get(name), known_gates(3).get(name)
        if node is None and known is not None:
            expected, build = known.angles, known.build
        elif isinstance(node, ast.QuantumGateDefinition):
            expected, build = len(node.arguments), lambda *angles: self._defined(node, angles)
        else:
            raise UnsupportedError(
                f"'{name}' is not defined in the file, and is no gate that we know."
            )
        if len(angles) != expected:
            raise ValueError(f"the gate '{name}' takes {expected} angles, not {len(angles)}.")
        return build(*angles)

    def _defined(self, node: ast.QuantumGateDefinition, angles: Sequence[float]) -> Any:
        """One of the program's own gates. Its arguments are bound by their position."""
        key = (node.name.name, *angles)
        if key in self._built:
            self._count(self._built[key][1])
            return self._built[key][0]
        qubits = [Qubit(-1 - place) for place in range(len(node.qubits))]
        names = [identifier.name for identifier in (*node.arguments, *node.qubits)]
        variables = dict(zip(names, map(Variable, [*angles, *qubits]), strict=True))
        outer, before, self.recording = self.recording, self._steps, Recording()
        try:
            with self._scoped(variables, is_call=True):
                self._run(node.body)
            gate = defined_by(node.name.name, self.recording.on_qubits(qubits))
        finally:
            self.recording = outer
        self._built[key] = gate, (self._steps - before) // self._weight
        return gate

    def _apply(self, gate: Any, node: Any) -> None:
        for modifier in reversed(node.modifiers):
            if (kind := modifier.modifier.name) == "inv":
                gate = gate.inverse()
            elif kind == "pow":
                gate = powered(gate, self.real(modifier.argument))
            else:
                count = 1 if modifier.argument is None else self.integer(modifier.argument)
                if not 0 < count <= len(node.qubits):
                    raise ValueError(f"{count} controls are asked of {len(node.qubits)} qubits.")
                gate = controlled(gate, count, on_ones=kind == "ctrl")
        operands = [self.value(operand) for operand in node.qubits]
        self._broadcast(gate, operands if gate.num_qubits else [])

    def _broadcast(self, operation: Any, operands: list[Any]) -> None:
        """Apply an operation once, or to each qubit of its registers in turn."""
        sizes = {len(operand) for operand in operands if isinstance(operand, list)}
        if len(operands) != operation.num_qubits or len(sizes - {1}) > 1:
            raise ValueError(
                f"'{operation.name}' needs {operation.num_qubits} equally long operands."
            )
        count = max(sizes - {1}, default=1)
        self._count(count - 1)
        lists = [as_list(operand) for operand in operands]
        for place in range(0 if self._is_trial else count):
            self._record(operation, [qubits[place % len(qubits)] for qubits in lists])

    def _record(self, operation: Any, qubits: list[Any], bit: Any = None) -> None:
        if not all(isinstance(qubit, Qubit) for qubit in qubits) or len(set(qubits)) < len(qubits):
            raise ValueError(f"the operands of '{operation.name}' must be different qubits.")
        self.recording.steps.append((operation, qubits, bit))
