"""The classical values of OpenQASM 3, and the expressions that compute them."""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast

_MAX_INTEGER_BITS = 1024
_CONSTANTS = {"pi": math.pi, "tau": math.tau, "euler": math.e}
_CONSTANTS |= {"π": math.pi, "τ": math.tau, "ℇ": math.e}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(math, name) for name in ("cos", "sin", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("cos", "sin", "tan")},
    "ceiling": math.ceil,
    "mod": operator.mod,
    "popcount": int.bit_count,
    "real": operator.attrgetter("real"),
    "imag": operator.attrgetter("imag"),
}
_OPERATORS: dict[str, Any] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"%": math.fmod, "**": operator.pow, "<<": operator.lshift, ">>": operator.rshift},
    **{"&": operator.and_, "|": operator.or_, "^": operator.xor},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
    **{"&&": lambda a, b: bool(a and b), "||": lambda a, b: bool(a or b)},
}


class UnsupportedError(ValueError):
    """The program may well be valid, but is not one that we can turn into a state."""


@dataclass(frozen=True)
class Qubit:
    """A declared qubit, by its place among all of them, or a physical one by its number."""

    index: int
    is_physical: bool = False


@dataclass(eq=False)
class Variable:
    """A value with its declared type. ``unknown`` says why it has no value, if it has none."""

    value: Any
    kind: ast.ClassicalType | None = None
    unknown: str | None = None
    is_constant: bool = False


class Evaluator(ABC):
    """Expressions over a scope of variables. Registers of qubits and arrays are lists."""

    def __init__(self) -> None:
        constants = {name: Variable(v, is_constant=True) for name, v in _CONSTANTS.items()}
        self.scope: ChainMap[str, Variable] = ChainMap({}, constants)

    @abstractmethod
    def call(self, name: str, arguments: list[Any]) -> Any:
        """Run one of the program's own subroutines."""

    def variable(self, name: str) -> Variable:
        """The variable of this name."""
        if name not in self.scope:
            raise ValueError(f"'{name}' is not declared.")
        return self.scope[name]

    def value(self, node: Any) -> Any:
        """The value of an expression."""
        match node:
            case ast.FloatLiteral() | ast.IntegerLiteral() | ast.BooleanLiteral():
                return node.value
            case ast.BitstringLiteral():
                return node.value
            case ast.ImaginaryLiteral():
                return 1j * node.value
            case ast.Identifier(name=name) if name.startswith("$"):
                return Qubit(int(name[1:]), is_physical=True)
            case ast.Identifier(name=name):
                if (variable := self.variable(name)).unknown:
                    raise UnsupportedError(f"'{name}' {variable.unknown}.")
                return variable.value
            case ast.UnaryExpression(op=op, expression=operand):
                if op.name == "~":
                    raise UnsupportedError("the operator ~.")
                return not self.value(operand) if op.name == "!" else -self.value(operand)
            case ast.BinaryExpression():
                return apply_operator(node.op.name, self.value(node.lhs), self.value(node.rhs))
            case ast.FunctionCall(name=ast.Identifier(name=name)):
                arguments = [self.value(argument) for argument in node.arguments]
                if name == "pow":
                    return apply_operator("**", *arguments)
                is_built_in = name in _FUNCTIONS
                return _FUNCTIONS[name](*arguments) if is_built_in else self.call(name, arguments)
            case ast.Cast():
                return self.cast(self.value(node.argument), node.type)
            case ast.ArrayLiteral() | ast.DiscreteSet():
                return [self.value(item) for item in node.values]
            case ast.IndexExpression():
                return self._indexed(self.value(node.collection), [node.index])
            case ast.IndexedIdentifier():
                return self._indexed(self.value(node.name), node.indices)
            case ast.Concatenation():
                qubits = [*as_list(self.value(node.lhs)), *as_list(self.value(node.rhs))]
                if len(set(qubits)) < len(qubits):
                    raise ValueError("a register is joined to a part of itself.")
                return qubits
            case ast.SizeOf(index=None):
                return len(self.value(node.target))
        raise UnsupportedError(f"an expression of the kind {type(node).__name__}.")

    def integer(self, node: Any) -> int:
        """The value of an expression that must be a whole number."""
        if not isinstance(value := self.value(node), int):
            raise ValueError(f"{value!r:.40} is not an integer.")
        return value

    def real(self, node: Any) -> float:
        """The value of an expression that must be a finite real number."""
        if not math.isfinite(value := float(self.value(node))):
            raise ValueError(f"{value} is not a finite number.")
        return value

    def span(self, node: Any, length: int | None = None) -> range:
        """The numbers of a range, which includes its end. ``length`` is that of what it indexes."""
        step = 1 if node.step is None else self.integer(node.step)
        defaults = (0, -1) if step > 0 else (-1, 0)
        start, end = (
            default if bound is None else self.integer(bound)
            for bound, default in zip((node.start, node.end), defaults, strict=True)
        )
        if length is not None:
            start, end = range(length)[start], range(length)[end]
        return range(start, end + (1 if step > 0 else -1), step)

    def cast(self, value: Any, kind: ast.ClassicalType | None) -> Any:
        """A value as a variable of this type holds it."""
        size = None if getattr(kind, "size", None) is None else self.integer(kind.size)  # type: ignore[union-attr]
        modulus = None if size is None else 2 ** min(size, _MAX_INTEGER_BITS)
        match kind:
            case ast.IntType():
                return (
                    (int(value) + modulus // 2) % modulus - modulus // 2 if modulus else int(value)
                )
            case ast.UintType() | ast.BitType():
                return int(value) % modulus if modulus else int(value)
            case ast.AngleType():
                turns = value / math.tau % 1
                return math.tau * (round(turns * modulus) % modulus / modulus if modulus else turns)
            case ast.FloatType():
                return float(value)
            case ast.BoolType():
                return bool(value)
            case ast.ArrayType() if isinstance(value, list):
                return [
                    self.cast(v, kind if isinstance(v, list) else kind.base_type) for v in value
                ]
        return value

    def _indexed(self, value: Any, indices: Sequence[Any]) -> Any:
        for index in indices:
            for item in index if isinstance(index, list) else [index]:
                if isinstance(item, ast.RangeDefinition | ast.DiscreteSet):
                    if not isinstance(value, list) or (isinstance(index, list) and len(index) > 1):
                        raise UnsupportedError("a slice of bits, or along several dimensions.")
                    is_range = isinstance(item, ast.RangeDefinition)
                    places = self.span(item, len(value)) if is_range else self.value(item)
                    value = [value[place] for place in places]
                elif isinstance(value, int):
                    value = value >> self.integer(item) & 1
                else:
                    value = value[self.integer(item)]
        return value


def apply_operator(name: str, left: Any, right: Any) -> Any:
    """A binary operator. On two integers, division rounds towards zero, as the standard says."""
    if not all(isinstance(operand, int | float | complex) for operand in (left, right)):
        raise ValueError(f"the operator {name} needs two numbers.")
    if isinstance(left, int) and isinstance(right, int):
        growth = {"**": (abs(left).bit_length() - 1) * right, "<<": right}.get(name, 0)
        if max(growth, left.bit_length(), right.bit_length()) > _MAX_INTEGER_BITS:
            raise UnsupportedError(f"an integer of more than {_MAX_INTEGER_BITS} bits.")
        if name in ("/", "%"):
            quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            return quotient if name == "/" else left - quotient * right
    return _OPERATORS[name](left, right)


def as_list(value: Any) -> list[Any]:
    """A register as it is, and a single qubit as a register."""
    return value if isinstance(value, list) else [value]
