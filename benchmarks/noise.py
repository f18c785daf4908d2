"""The bias from a device's noise, raw and mitigated, by size and by depth."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeBrisbane, FakeFez, FakeTorino

import fermicomm_qiskit as fq
from tests import devices

from .harness import Row

# Past four modes Aer simulates shot by shot, at about 40 ms a shot for eight.
SHOTS = {4: 20_000, 6: 8000, 8: 4000}
STATES = {
    "Slater": devices.slater,
    "Gaussian": devices.gaussian,
    "one CPhase": devices.with_cphase,
    "two determinants": devices.two_determinants,
}


def run() -> Iterator[Row]:
    """For each quantity the raw bias, and then the mitigated one with its error."""
    torino = FakeTorino()
    for device in (torino, FakeFez(), FakeBrisbane()):
        yield from _rows(device, 4, {name: build(4) for name, build in STATES.items()})
    layered = {f"{count} layers": _layers(count) for count in (2, 4, 8, 12, 16, 24)}
    yield from _rows(torino, 4, layered)
    for n in (6, 8):
        yield from _rows(torino, n, {name: STATES[name](n) for name in ("Gaussian", "one CPhase")})


def _layers(count: int) -> QuantumCircuit:
    """Four modes, with so many interactions between random orbital rotations."""
    circuit = devices.with_cphase(4)
    for seed in range(1, count):
        circuit.compose(fq.random_particle_preserving_circuit(4, seed=seed), inplace=True)
        circuit.cp(1, 1, 2)
    return circuit


def _rows(device: Any, n: int, states: dict[str, QuantumCircuit]) -> Iterator[Row]:
    simulator = AerSimulator.from_backend(device, fusion_threshold=10, fusion_max_qubit=2)
    for seed, (name, state) in enumerate(states.items()):
        sampler = SamplerV2.from_backend(simulator, seed=10**9 * (seed + 1))
        exact = fq.analyze(state)
        layers = [fq.bell_circuit] + [fq.beam_splitter_circuit] * bool(exact.spin_spectrum)
        circuits = [layer(state, backend=device, seed=1) for layer in layers]
        bell, *beam = sampler.run(circuits, shots=SHOTS[n]).result()
        gaussian = _bias(
            lambda m, bell=bell: fq.gaussian_spectrum_from_counts(bell, mitigate=m).probabilities[
                n
            ],
            exact.gaussian_spectrum.probabilities[n],
        )
        entropy = _bias(
            lambda m, bell=bell: fq.stabilizer_entropy_from_counts(bell, mitigate=m).renyi_entropy,
            exact.stabilizer_entropy.renyi_entropy,
        )
        spin = beam and "p₀: " + _bias(
            lambda m, beam=beam: fq.spin_spectrum_from_counts(
                beam[0], n_particles=n // 2, mitigate=m
            ).probabilities[0],
            exact.spin_spectrum.probabilities[0],
        )
        purity = _quietly(lambda bell=bell: fq.gaussian_spectrum_from_counts(bell)).state_purity
        gates = devices.two_qubit_gates(circuits[0])
        job = f"{device.name}, {n} modes, {name}: {gates} gates, purity {purity.value:.2f}"
        yield Row(job, spin or "", f"P₀: {gaussian}", f"M₂: {entropy}")


def _bias(estimate: Callable[[bool], fq.Estimate], exact: float) -> str:
    raw = f"{_quietly(lambda: estimate(False)).value - exact:+.3f}"
    try:
        found = _quietly(lambda: estimate(True))
    except ValueError:
        return f"{raw} → refused"
    return f"{raw} → {found.value - exact:+.3f} ± {found.stderr:.3f}"


def _quietly(call: Callable[[], Any]) -> Any:
    with warnings.catch_warnings(action="ignore", category=fq.EstimateWarning):
        return call()
