"""Text for a terminal, whatever its encoding."""

from __future__ import annotations

import unicodedata

_SPELLINGS = {
    "±": "+/-",
    "─": "-",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "⟨": "<",
    "⟩": ">",
    "†": "+",
    "⊗": "(x)",
}


def legible(text: str, encoding: str | None) -> str:
    """The text, with each character that the encoding lacks spelled in ASCII."""
    lacking = {c for c in set(text) if not c.encode(encoding or "utf-8", "ignore")}
    return text.translate({ord(c): _spelled(c) for c in lacking})


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _spelled(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].title() if "CAPITAL" in name else name.split()[-1].lower()
    # Decomposing drops accents, and turns subscripts and "…" into plain characters.
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()
