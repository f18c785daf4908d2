"""MkDocs hooks: the README as the home page, the tutorials as pages, and formulas as MathML.

Browsers draw MathML themselves, so the site needs no script and no network for its formulas.
"""

import base64
import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: Any) -> Files:
    """Add what lives outside ``docs``."""
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    added: dict[str, str | bytes] = {"index.md": readme}
    added |= {name: (ROOT / name).read_bytes() for name in ("LICENSE", "CITATION.cff")}
    for path in sorted(ROOT.glob("tutorials/*.ipynb")):
        pictures: dict[str, bytes] = {}
        blocks = list(_blocks(nbformat.read(path, as_version=4), path.stem, pictures))
        added[f"tutorials/{path.stem}.md"] = "\n\n".join(blocks)
        added |= {f"tutorials/{name}": picture for name, picture in pictures.items()}
    for name, content in added.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links that suit the repository at the site's pages."""
    markdown = re.sub(r"\]\((?:\.\./)?((?:\.\./)*tutorials/\w+)\.ipynb\)", r"](\1.md)", markdown)
    markdown = markdown.replace("](../docs/", "](../")
    # A doctest ends with a blank line, and writes its own blank lines and gaps as markers.
    return markdown.replace("\n\n```\n", "\n```\n").replace("<BLANKLINE>", "")


def on_page_content(content: str, **_: Any) -> str:
    """Replace the LaTeX that Arithmatex has marked."""

    def as_mathml(match: re.Match[str]) -> str:
        display = "block" if match["tag"] == "div" else "inline"
        return convert(html.unescape(match["latex"]), display=display)

    marked = r'<(?P<tag>span|div) class="arithmatex">\\[(\[](?P<latex>.*?)\\[)\]]</(?P=tag)>'
    return re.sub(marked, as_mathml, content, flags=re.DOTALL)


def _blocks(notebook: Any, stem: str, pictures: dict[str, bytes]) -> Iterator[str]:
    """A notebook's cells and stored outputs as Markdown. Its pictures go into ``pictures``."""
    for cell in notebook.cells:
        yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                name = f"{stem}_{len(pictures)}.png"
                pictures[name] = base64.b64decode(data["image/png"])
                yield f"![The plot that the code above draws]({name})"
            elif "text/html" in data:
                yield f"<div>{data['text/html']}</div>"
            elif text := output.get("text") or data.get("text/plain"):
                yield f"```text\n{text.rstrip()}\n```"
