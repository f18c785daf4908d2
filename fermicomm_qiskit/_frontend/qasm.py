"""OpenQASM 2 and 3 as people save it, screened for size before a parser builds anything."""

from __future__ import annotations

import codecs
import contextlib
import io
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2, qasm3

from .._circuits.instructions import MAX_NESTING
from .._support.limits import TooLargeError, require

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_REGISTER = re.compile(r"\b(?:[qc]reg\s+[^\s\[;]+|qubit|bit)\s*\[([^\]]*)\]")
_DEFINITION = re.compile(r"\bgate\s+([^\s({]+)[^{]*\{([^}]*)\}")
_NAME = re.compile(r"[^\W\d]\w*")
# No estimator or exact route reaches this width, and a parser takes seconds to build more.
_MAX_BITS = 100_000


def _decode(raw: bytes) -> str:
    """Text from any Unicode encoding, with Unix line ends and plain spaces."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8"
    # Bytes of an old code page are harmless in a comment, and a syntax error anywhere else.
    text = raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text).replace("\xa0", " ")


def read_qasm(raw: bytes, folder: Path) -> QuantumCircuit:
    """The circuit in a file's bytes. Files that it includes are looked for in ``folder``."""
    text = _COMMENT.sub(lambda m: m[1] or " " + "\n" * m[0].count("\n"), _decode(raw))
    if not text.strip():
        raise ValueError("The file holds no program, only blank lines or comments.")
    if not re.search(r"\b(OPENQASM|qreg|qubit)\b", text):
        raise ValueError(
            "The file is not OpenQASM, QPY, a .npy array or an OpenFermion MolecularData file."
        )
    _screen(text)
    declared = re.search(r"\bOPENQASM\s+(\d)", text)
    version = int(declared[1]) if declared else 3 if re.search(r"\bqubit\b|stdgates", text) else 2
    complaints = io.StringIO()
    try:
        if version == 2:
            return qasm2.loads(
                text,
                include_path=(folder,),
                custom_instructions=_legacy_instructions(text),
                custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
            )
        with contextlib.redirect_stderr(complaints):  # ANTLR prints its errors itself.
            return qasm3.loads(text)
    except Exception as error:
        token = getattr(
            next(iter(getattr(error.__cause__, "args", ())), None), "offendingToken", None
        )
        place = f"line {token.line}: unexpected {token.text!r}" if token else "a syntax error"
        cause = str(error).strip("\"'") or complaints.getvalue().strip() or place
        raise ValueError(f"The file is not valid OpenQASM {version}: {cause}") from None


def _legacy_instructions(text: str) -> list[qasm2.CustomInstruction]:
    """The gates that Qiskit writes without defining, unless the file defines its own."""
    defined = {match[1] for match in _DEFINITION.finditer(text)}
    declared = {"delay"} - set(re.findall(r"\bopaque\s+(\w+)", text))
    return [i for i in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if i.name not in defined | declared]


def _screen(text: str) -> None:
    """Refuse a short program that declares a huge circuit."""
    sizes = [size.strip().replace("_", "") for size in _REGISTER.findall(text)]
    if unreadable := [size for size in sizes if not size.isdecimal()]:
        raise ValueError(f"A register's size must be a plain integer, not '{unreadable[0]:.40}'.")
    if (total := sum(int(size[:100]) for size in sizes)) > _MAX_BITS:
        raise TooLargeError(
            f"The file declares {total:,} qubits and bits, and the limit is {_MAX_BITS:,}. "
            "A state of that many qubits would need more memory than any machine has."
        )
    gates: dict[str, int] = {}
    depths: dict[str, int] = {}
    for name, body in _DEFINITION.findall(text):
        calls = [word for word in _NAME.findall(body) if word in gates]
        gates[name] = body.count(";") + sum(gates[call] for call in calls)
        depths[name] = 1 + max((depths[call] for call in calls), default=0)
        if depths[name] > MAX_NESTING:
            raise TooLargeError(f"The file nests gate definitions more than {MAX_NESTING} deep.")
    used = sum(gates.get(word, 0) for word in _NAME.findall(_DEFINITION.sub("", text)))
    require("Expanding the file's gate definitions", gates=max([used, *gates.values()]))
