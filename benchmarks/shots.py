"""The estimators: simulating, and processing shots."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from qiskit import transpile
from qiskit.primitives import BitArray
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import fermicomm_qiskit as fq

from .harness import Row, best_time, interacting_circuit, timed, versus


def run() -> Iterator[Row]:
    """The rows."""
    circuit = interacting_circuit(12, 2000)
    ours, estimate = best_time(partial(fq.estimate_spin_spectrum, circuit, seed=1), budget=6)
    plain = transpile(fq.beam_splitter_circuit(circuit), AerSimulator(), optimization_level=2)
    theirs, result = timed(lambda: SamplerV2(seed=1).run([plain], shots=10_000).result())
    a, b = estimate.probabilities, fq.spin_spectrum_from_counts(result[0].data.meas).probabilities
    assert np.all(np.abs(a.value - b.value) < 5 * np.hypot(a.stderr, b.stderr))
    job = "`estimate_spin_spectrum`, 12 modes, 2,000 gates"
    yield versus(job, ours, "both copies on Aer", theirs, 5)

    # 10⁶ shots of 20 particles, from 10⁵ outcomes that suit all three estimators.
    rng = np.random.default_rng(0)
    half = rng.integers(2, size=(10**5, 20), dtype=bool)
    half[:, 0] ^= half.sum(axis=1) % 2 == 1
    outcomes = np.hstack([half, ~half])
    outcomes[:100] = False
    shots = BitArray.from_bool_array(outcomes[rng.integers(10**5, size=10**6)])
    theirs, _ = best_time(shots.get_counts)
    for process in (
        fq.spin_spectrum_from_counts,
        fq.gaussian_spectrum_from_counts,
        fq.stabilizer_entropy_from_counts,
    ):
        ours, _ = best_time(partial(process, shots))
        job = f"`{process.__name__}`, 10⁶ shots of 20 modes"
        yield versus(job, ours, "`get_counts`", theirs, 1)
