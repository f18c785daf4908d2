"""``fermicomm counts``."""

import json
import re

import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator

import fermicomm_qiskit as fq
from fermicomm_qiskit._frontend.cli import main
from tests import devices
from tests.estimators.test_estimators import readout_noise


def result_of(build):
    backend = AerSimulator(noise_model=readout_noise(0.02))
    circuit = transpile(build(devices.slater(4)), basis_gates=["u", "cx"], optimization_level=1)
    return backend.run(circuit, shots=5000, seed_simulator=1).result()


@pytest.fixture
def command(tmp_path, capsys):
    def run(content, *flags, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, default=str)
        (path := tmp_path / "counts.json").write_text(text, encoding=encoding, newline="\r\n")
        status = main(["counts", str(path), *map(str, flags)])
        return status, *capsys.readouterr()

    return run


def test_raw_and_mitigated(command, tmp_path):
    counts = result_of(fq.bell_circuit).get_counts()
    status, text, _ = command(counts, "--layer", "bell")
    assert status == 0
    assert all(part in text for part in ("P_0", "M_2", "No pure state", "--mitigate"))
    matrix = [[0.98, 0.02], [0.02, 0.98]]
    (readout := tmp_path / "readout.json").write_text(json.dumps(matrix))
    flags = "--layer", "bell", "--mitigate", "--readout", readout
    assert "The state is free" in command(counts, *flags)[1]
    data = json.loads(command(counts, *flags, "--json")[1])
    expected = fq.gaussian_spectrum_from_counts(counts, mitigate=True, readout=matrix)
    assert data["gaussian_estimate"] == expected.to_dict()
    assert data["stabilizer_estimate"]["is_mitigated"]


def test_the_ways_that_counts_are_saved(command):
    result = result_of(fq.beam_splitter_circuit)
    counts, flags = result.get_counts(), ("--layer", "beam-splitter", "--modes", 4)
    expected = command(counts, *flags)
    assert "p_0" in expected[1]
    floats = {key: float(count) for key, count in counts.items()}
    for content in ([counts], {"counts": counts}, result.to_dict(), counts.int_outcomes(), floats):
        assert command(content, *flags) == expected
    for encoding in ("utf-8-sig", "utf-16"):
        assert command(json.dumps(counts, indent=1), *flags, encoding=encoding) == expected


def test_one_estimate_may_be_missing(command):
    rng = np.random.default_rng(0)
    counts = {"0" * 20 + "".join(rng.choice(["0", "1"], 20)): 1 for _ in range(100)}
    status, text, _ = command(counts, "--layer", "bell", "--mitigate")
    assert status == 0
    assert "No stabilizer estimate: Too little signal" in text


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ("", [], "is empty"),
        ("{'01': 5}", [], "not valid JSON.*line 1, column 2"),
        ('{"01": 5, "01": 6}', [], "'01' stands twice"),
        ("[" * 10**5, [], "nests too deeply"),
        ([1, 2], [], "an object from outcomes to counts"),
        ([{"01": 1}, {"01": 2}], [], "2 experiments"),
        ({}, [], "no shots"),
        ({"01": 0.5}, [], "not a whole number"),
        ({"01": "5"}, [], "not a whole number"),
        ({"01": True}, [], "not a whole number"),
        ('{"01": NaN}', [], "not a whole number"),
        ({"01": -1}, [], "not a whole number"),
        ({"01": 10**30}, [], "add up to more than"),
        ({"01": 1, "0110": 1}, [], "length|width|bits"),
        ({"0z": 1}, [], "0z"),
        ({"011": 1}, [], "have 3"),
        ({"0x3": 1}, [], "Pass --modes"),
        ({"01": 1}, ["--particles", 1], "only to --layer beam-splitter"),
        ({"01": 1}, ["--readout", "absent.json"], "only with --mitigate"),
        ({"01": 1}, ["--mitigate", "--readout", "absent.json"], "absent.json: No such file"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(command, content, flags, cause):
    status, text, error = command(content, "--layer", "bell", *flags)
    assert (status, text, error.count("\n")) == (1, "", 1)
    assert re.search(cause, error)
