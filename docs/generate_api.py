"""Write ``api.md`` from the docstrings. Run it with ``make docs``."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fermicomm_qiskit as fq

SECTIONS = {
    "_states": "States",
    "_invariants": "Exact invariants",
    "_results": "Results",
    "_estimators": "Estimators",
    "_frontend": "Reports and plots",
    "_operators": "Operators",
    "_commutant": "Commutants",
    "_representations": "Labels and dimensions",
    "_circuits": "Circuits",
    "_averages": "Averages",
    "_support": "Limits",
}


def signature(item: Any) -> str:
    """The parameters and their defaults, without annotations."""
    found = inspect.signature(item)
    plain = [
        p.replace(
            annotation=p.empty, default=str(p.default) if isinstance(p.default, str) else p.default
        )
        for name, p in found.parameters.items()
        if name != "self"
    ]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def markdown(item: Any) -> Iterator[str]:
    """A Google-style docstring, as paragraphs, lists and code."""
    for title, body in re.findall(
        r"(?ms)(?:^(\w+):\n)?(.+?)(?=^\w+:\n|\Z)", inspect.getdoc(item) or ""
    ):
        text = textwrap.dedent(body).strip()
        if title == "Example":
            yield f"```pycon\n{text}\n\n```"
            continue
        text = re.sub(r"(?<!`)``(?!`)", "`", text)
        if title and title != "Returns":
            text = re.sub(r"(?m)^([\w*]+):", r"- `\1`:", text).replace("\n    ", "\n  ")
        yield f"**{title}**\n\n{text}" if title else text


def entry(name: str) -> Iterator[str]:
    """A public name, with its own public members."""
    item = getattr(fq, name)
    built_by_users = name in ("Commutant", "GaussianGate", "OrbitalRotationGate")
    yield f"### `{name}{signature(item) if inspect.isfunction(item) or built_by_users else ''}`"
    yield from markdown(item)
    bases = [b for b in getattr(item, "__mro__", ()) if b.__module__.startswith(fq.__name__)]
    for key, member in {k: m for base in reversed(bases) for k, m in vars(base).items()}.items():
        if not key.startswith("_") and isinstance(member, property | classmethod | type(entry)):
            call = "" if isinstance(member, property) else signature(getattr(item, key))
            yield f"#### `{name}.{key}{call}`"
            yield from markdown(getattr(item, key))


def reference() -> str:
    """The whole page."""
    parts = [
        "# API reference",
        "`make docs` writes this page from the docstrings. The examples assume "
        "`import fermicomm_qiskit as fq` and `import numpy as np`.",
    ]
    for package, title in SECTIONS.items():
        modules = {name: getattr(fq, name).__module__ for name in fq.__all__}
        parts.append(f"## {title}")
        for _, name in sorted((m, n) for n, m in modules.items() if m.split(".")[1] == package):
            parts += entry(name)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(reference(), encoding="utf-8")
