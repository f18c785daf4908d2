"""The documentation's site."""

import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import fermicomm_qiskit as fq

ROOT = Path(__file__).parents[1]


def build(folder, *flags):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder, *flags]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_site_builds_whole_and_needs_no_network(tmp_path):
    done = build(tmp_path)
    assert done.returncode == 0, done.stderr
    pages = {path.parent.name: path.read_text("utf-8") for path in tmp_path.rglob("index.html")}
    for name, page in pages.items():
        assert "arithmatex" not in page, name
        assert not re.search(r'<(script|img|link rel="stylesheet")[^>]*="(https?:)?//', page), name
    assert "<mfrac" in pages["quantities"]
    assert "6_gaussian_processes_0.png" in pages["6_gaussian_processes"]
    index = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))
    anchors = {entry["location"].partition("#fermicomm_qiskit.")[2] for entry in index["docs"]}
    assert anchors >= set(fq.__all__)


def test_a_broken_link_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text("[a](absent.md) [b](#absent)")
    settings = re.search(r"(?ms)^validation:.*?\n\n", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert "\nstrict: true\n" in (ROOT / "mkdocs.yml").read_text("utf-8")
    (tmp_path / "mkdocs.yml").write_text(f"site_name: a\nstrict: true\n{settings.group()}")
    done = build(tmp_path / "site", "--config-file", tmp_path / "mkdocs.yml")
    assert "Aborted with 2 warnings" in done.stdout + done.stderr


def test_links_lead_somewhere_in_the_repository_too():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for link in re.findall(r"\]\((?!http)([\w./]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"


def test_the_version():
    assert fq.__version__ == version("fermicomm-qiskit")
