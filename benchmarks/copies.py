"""One copy against two: what each costs, and its bias on a device's noise."""

import warnings
from collections.abc import Iterator

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeTorino

import fermicomm_qiskit as fq
from tests import devices, shadows

from .harness import Row

GROUP = "particle_preserving"


def run() -> Iterator[Row]:
    """The spin spectrum of a determinant with one CPhase, and then the scores of many shadows."""
    device = FakeTorino()
    for n in (4, 6, 8, 12, 16):
        state = devices.with_cphase(n)
        one = devices.two_qubit_gates(fq.shadow_circuit(state, GROUP, backend=device, seed=1)[0])
        two = devices.two_qubit_gates(fq.beam_splitter_circuit(state, backend=device, seed=1))
        plan = fq.plan_shots(state, "spin_spectrum", precision=0.01, seed=1)
        yield Row(
            f"{n} modes, every pⱼ to 0.01",
            f"one copy: {one} gates, {plan.settings:,} × {plan.shots:,} shots",
            f"two: {two} gates, {plan.two_copy_shots:,} shots",
        )
    for n in (4, 6):
        state = devices.with_cphase(n)
        shadow = fq.collect_shadow(state, GROUP, settings=1000, backend=device, seed=1)
        with warnings.catch_warnings(action="ignore", category=fq.EstimateWarning):
            found = shadow.spin_spectrum().probabilities[0]
        bias = found.value - fq.spin_spectrum(state).probabilities[0]
        yield Row(f"{n} modes on {device.name}, bias of p₀", f"{bias:+.3f} ± {found.stderr:.3f}")
    for group, options in (
        (GROUP, {}),
        ("matchgate", {"permutations": False}),
        ("orthogonal", {"permutations": True, "settings": 2000, "shots": 20}),
    ):
        cases = [
            scores
            for n in (4, 6, 8)
            for rank in (None, 3)
            for scores in shadows.scores(n, group, rank, 100, **options).values()
        ]
        sizes = [np.sqrt(np.mean(np.abs(scores) ** 2)) for scores in cases]
        means = max(np.abs(scores.mean(axis=0)).max() for scores in cases)
        tails = max(np.mean(np.abs(scores) > 3) for scores in cases)
        result = f"deviation {min(sizes):.2f} to {max(sizes):.2f}, up to {tails:.1%} beyond 3"
        yield Row(f"scores, {group}, {options}", f"mean up to {means:.2f}", "", result)
