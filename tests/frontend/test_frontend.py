"""Pictures, printed results, the tutorials and the generated reference."""

import pickle
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from numpy.testing import assert_allclose

import fermicomm_qiskit as fq
from docs import generate_api
from fermicomm_qiskit._frontend.cli import main
from tests import oracles

ROOT = Path(__file__).parents[2]
STATE = {"0011": 0.8, "1100": 0.6}


@pytest.mark.parametrize(
    ("exact", "estimate", "first"),
    [
        (fq.spin_spectrum, fq.estimate_spin_spectrum, 0),
        (fq.gaussian_spectrum, fq.estimate_gaussian_spectrum, -4),
    ],
)
def test_a_spectrum_shows_its_numbers(exact, estimate, first):
    ax, exact, estimate = Figure().subplots(), exact(STATE), estimate(STATE, seed=1)
    assert fq.plot_spectrum(exact, estimate, ax=ax) is ax
    bars, (points, _, [errors]) = ax.containers
    assert_allclose([bar.get_height() for bar in bars], exact.probabilities, atol=1e-14)
    assert_allclose(bars[0].get_center()[0], first, atol=1e-14)
    assert_allclose(points.get_ydata().astype(float), estimate.probabilities.value)
    assert_allclose(np.ptp(errors.get_segments(), axis=1)[:, 1], 2 * estimate.probabilities.stderr)
    bounds = fq.plot_spectrum(estimate, log=True).lines[-1]
    assert bounds.get_label() == "upper bound"
    assert_allclose(bounds.get_ydata(), 1e-4)


def test_dimensions_and_averages_show_their_numbers():
    [line] = fq.plot_commutant_dimensions("matchgate", np.arange(1, 5), [3]).lines
    assert list(line.get_ydata()) == [20, 70, 168, 330]
    ax = fq.plot_stabilizer_average("matchgate", [2, 3], seed=1)
    assert_allclose(ax.lines[0].get_ydata(), [1 / 5, 1 / 14])
    assert_allclose(ax.containers[0][0].get_ydata().astype(float), [1 / 5, 1 / 14], rtol=0.03)


def test_bad_plots():
    with pytest.raises(TypeError, match="all of one kind"):
        fq.plot_spectrum(fq.spin_spectrum(STATE), fq.gaussian_spectrum(STATE))
    with pytest.raises(TypeError, match="Axes"):
        fq.plot_spectrum(fq.spin_spectrum(STATE), ax=Figure())
    with pytest.raises(TypeError, match="sequence of integers"):
        fq.plot_commutant_dimensions("matchgate", 5)


@pytest.mark.parametrize("kind", [{"r": 1}, {"parity": 0}, {}])
def test_the_command_plots(kind, tmp_path, capfd):
    np.save(state := tmp_path / "state.npy", oracles.random_state(3, 0, **kind))
    command = ["analyze", str(state), "--shots", "500", "--seed", "1", "--plot"]
    assert main([*command, str(tmp_path / "picture.PNG")]) == 0
    assert (tmp_path / "picture.PNG").read_bytes().startswith(b"\x89PNG")
    assert main([*command, str(tmp_path / "picture.doc")]) == 1
    assert main([*command, str(tmp_path / "missing" / "picture.png")]) == 1
    assert len(capfd.readouterr().err.splitlines()) == 2


def test_every_result_prints_and_pickles():
    report = fq.analyze(STATE, shots=2000, seed=1)
    results = [part for part in vars(report).values() if hasattr(part, "to_dict")]
    assert len(results) == 6
    for result in results:
        assert "<table>" in result._repr_html_()
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    commutant = fq.Commutant("matchgate", 2, 3)
    irrep = commutant.irrep([1], -1)
    for value in (commutant, irrep, next(irrep.patterns()), fq.get_limits()):
        assert pickle.loads(pickle.dumps(value)) == value
    assert repr(irrep) == "<Irrep (1)-: dimension 3, multiplicity 6>"
    for element in (irrep.projector(), fq.rdm_purity_operator(2, 1), fq.wan_element(1, (1, 0, 0))):
        assert (pickle.loads(pickle.dumps(element)) - element).norm() == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda path: path.stem)
def test_tutorials_run(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")

    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    assert pictures(NotebookClient(notebook, timeout=300).execute()) == stored


def test_progress_shows_in_a_notebook():
    code = """
from fermicomm_qiskit._support import jobs
jobs._QUIET_SECONDS = 0
jobs.run_chunks("Working", abs, range(4))
"""
    messages = []

    class Watching(NotebookClient):
        def process_message(self, message, cell, index):
            messages.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, cell, index)

    Watching(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])).execute()
    assert "Working <progress value='0.5'></progress>" in messages


def test_the_reference_is_current_and_whole():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert page == generate_api.reference(), "Run `make docs`."
    assert set(re.findall(r"(?m)^### `(\w+)", page)) == set(fq.__all__)


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!http)([\w./]+)[#)]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
