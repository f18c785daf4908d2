"""Loading text as a file, and damaging it."""

import tempfile
from pathlib import Path

from hypothesis import strategies as st

import fermicomm_qiskit as fq

FILES = Path(__file__).parent / "files"


def load_text(content, others=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"file": content, **(others or {})}.items():
            Path(folder, name).write_bytes(text.encode() if isinstance(text, str) else text)
        return fq.load(Path(folder, "file"), **options)


@st.composite
def mutations(draw, texts):
    """One of the texts, cut off, or with a few pieces removed, repeated or replaced."""
    text = draw(st.sampled_from(texts))
    pieces = [*"\n ,;()[]{}=$-.02ab9é/\0", "nan", "1e999", "State :1", "&END", "pi", "-1", "q"]
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        stop = start + draw(st.sampled_from([0, 1, 1, 4, 20, 10**6]))
        text = (
            text[:start] + draw(st.sampled_from(["", text[start:stop] * 2, *pieces])) + text[stop:]
        )
    return text


def assert_result_or_clear_error(text):
    try:
        report = fq.analyze(load_text(text))
    except ValueError as error:
        assert type(error) in (ValueError, fq.TooLargeError)  # noqa: PT017
        message = str(error)
        whole_file = (
            "is empty",
            "no program",
            "no qubits",
            "no root",
            "NaN",
            "past the",
            "needs about",
        )
        assert "line " in message.lower() or any(words in message for words in whole_file), message
    else:
        assert 0 < report.majorana_purities.sum() < 1 + 1e-9
