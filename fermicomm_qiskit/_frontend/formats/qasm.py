"""OpenQASM 2 and 3, as Qiskit, ffsim, Cirq, PennyLane, Braket and Quantinuum's tools write them."""

from __future__ import annotations

import re
from pathlib import Path

from qiskit import QuantumCircuit

from .qasm_limits import screen
from .qasm_source import QasmError, Source, line_ends_of

# Qiskit defines a global phase as a gate on no qubits, which neither version's grammar allows.
_NO_QUBITS = re.compile(r"\bgate\s+(\w+)\s*(?:\([^;{}]*\))?\s*\{[^{}]*\}")


def read_qasm(text: str, folder: Path) -> QuantumCircuit:
    """The circuit of a program. Files that it includes are looked for in ``folder``."""
    source = Source.of(text, folder)
    text = _without_gates_on_no_qubits(source.text)
    screen(text)
    declared = re.search(r"\bOPENQASM\s+(\d)", text)
    looks_new = "stdgates.inc" in source.libraries or re.search(r"\bqubit\b|\$\d", text)
    version = int(declared[1]) if declared else 3 if looks_new else 2
    try:
        if version == 2:
            from .qasm2 import read_qasm2

            return read_qasm2(text, source.libraries)
        from .qasm3 import read_qasm3

        return read_qasm3(text, source.libraries)
    except QasmError as error:
        raise ValueError(source.describe(error, version)) from None


def _without_gates_on_no_qubits(text: str) -> str:
    """The same lines without such gates. Under a modifier they stay, and are refused."""
    for name in set(_NO_QUBITS.findall(text)):
        call = re.compile(rf"(?<=[;{{}}])\s*{name}\s*(?:\([^;]*\))?\s*;")
        text = call.sub(line_ends_of, text)
    return _NO_QUBITS.sub(line_ends_of, text)
