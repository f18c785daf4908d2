"""Drawing random circuits and random states."""

from collections.abc import Iterator
from functools import partial

import ffsim
import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import fermicomm_qiskit as fq

from .harness import Row, best_time, isolated, timed, versus, within
from .pauli import by_qiskit


def _time_closed_form() -> float:
    average = fq.average_stabilizer_purity
    return timed(lambda: average("particle_preserving", 100, n_particles=50))[0]


def _by_ffsim(generator: np.random.Generator) -> QuantumCircuit:
    unitary = ffsim.random.random_unitary(64, seed=generator)
    return ffsim.qiskit.OrbitalRotationSpinlessJW(64, unitary).definition


def run() -> Iterator[Row]:
    """The rows."""
    for ensemble, r, circuit in (
        ("matchgate", None, fq.random_matchgate_circuit(8, seed=1)),
        ("particle_preserving", 4, fq.random_slater_circuit(8, 4, seed=1)),
    ):
        draw = partial(fq.sample_stabilizer_purity, ensemble, 8, n_particles=r, samples=10_000)
        theirs, _ = best_time(lambda circuit=circuit: by_qiskit(Statevector(circuit).data))
        job = f"one sample of S₄, 8 modes, {ensemble}"
        yield versus(
            job, best_time(draw)[0] / 10_000, "`Statevector` and `from_operator`", theirs, 100
        )
    generator = np.random.default_rng(0)
    ours, _ = best_time(partial(fq.random_particle_preserving_circuit, 64, seed=generator))
    theirs, _ = best_time(partial(_by_ffsim, generator))
    yield versus("a particle-preserving circuit, 64 modes", ours, "ffsim", theirs, 1)
    yield within("the Slater closed form, n = 100, r = 50", isolated(_time_closed_form)[0], 5)
