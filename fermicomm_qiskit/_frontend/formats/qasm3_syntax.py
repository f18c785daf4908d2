"""The syntax tree of an OpenQASM 3 program, from the reference parser."""

from __future__ import annotations

import contextlib
import io
import re

import openqasm3
from openqasm3 import ast

from .qasm_source import QasmError


def parse(text: str) -> ast.Program:
    """The tree, or an error with the line that cannot be parsed."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints its errors itself.
            return openqasm3.parse(text)
    except RecursionError:
        raise ValueError("A statement of the file is nested too deeply.") from None
    except Exception as error:
        token = getattr(
            next(iter(getattr(error.__cause__, "args", ())), None), "offendingToken", None
        )
        if place := re.match(r"L(\d+):C\d+: (.*)", str(error), re.DOTALL):
            raise QasmError(int(place[1]), f"{place[2]:.200}") from None
        if token is None:
            raise QasmError(1, f"{error!s:.200}") from None
        found = (
            "the file ends too soon" if token.text == "<EOF>" else f"unexpected {token.text!r:.40}"
        )
        raise QasmError(token.line, found) from None
