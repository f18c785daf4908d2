"""The estimators that build, run and process in one call."""

from __future__ import annotations

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager

from .._results.estimates import (
    GaussianSpectrumEstimate,
    SpinSpectrumEstimate,
    StabilizerEntropyEstimate,
    warn,
)
from .._states.adapters import StateLike, as_state
from .._support.arguments import Seed, as_integer
from .collisions import stabilizer_entropy_from_counts
from .measurement import beam_splitter, bell
from .running import Runner
from .spectra import gaussian_spectrum_from_counts, spin_spectrum_from_counts


def estimate_spin_spectrum(
    circuit: StateLike,
    *,
    shots: int = 10_000,
    n_particles: int | None = None,
    backend: BackendV2 | None = None,
    sampler: BaseSamplerV2 | None = None,
    pass_manager: PassManager | None = None,
    seed: Seed = None,
) -> SpinSpectrumEstimate:
    """Estimate the spin spectrum from shots on two copies, post-selected on the particle number.

    Args:
        circuit: What prepares one copy, or a state to prepare.
        shots: How many times to measure.
        n_particles: The particle number. By default it is read from the same shots.
        backend: Where to run. By default it is an ideal simulator, by whichever method costs least.
        sampler: What to run with, as one pub. The circuit is compiled for ``backend`` if that is
            given, and otherwise for the sampler's own.
        pass_manager: What compiles the two-copy circuit, in place of optimization level 1.
        seed: It fixes the compilation and a simulator's shots, for given versions of Qiskit and
            Aer. A ``sampler`` keeps its own seed.

    Raises:
        ValueError: If the circuit is invalid, no shot has the particle number, or the ideal
            simulator shows that there is no fixed one.
        TooLargeError: If simulating two copies is past the limits.

    Warns:
        EstimateWarning: If the particle number is in doubt.

    Example:
        >>> state = {"0011": 0.5**0.5, "1100": 0.5**0.5}
        >>> p_2 = fq.estimate_spin_spectrum(state, seed=1).probabilities[2]
        >>> abs(p_2.value - 1 / 6) < 3 * p_2.stderr
        True
    """
    runner = Runner(shots, backend, sampler, pass_manager, seed)
    preparation = as_state(circuit).preparation()
    if n_particles is not None:
        as_integer("n_particles", n_particles, 0, preparation.n_modes)
    counts = runner.run(preparation, beam_splitter)
    if runner.is_ideal:
        totals = counts.particle_totals()
        if totals.min() < totals.max():
            message = (
                "The spin spectrum needs a fixed particle number, but ideal shots of two copies "
                f"show from {totals.min()} to {totals.max()} particles. Use "
                "estimate_gaussian_spectrum for states that only conserve parity."
            )
            if n_particles is None:
                raise ValueError(message)
            warn(message)
    return spin_spectrum_from_counts(counts, n_particles=n_particles)


def estimate_gaussian_spectrum(
    circuit: StateLike,
    *,
    shots: int = 10_000,
    backend: BackendV2 | None = None,
    sampler: BaseSamplerV2 | None = None,
    pass_manager: PassManager | None = None,
    seed: Seed = None,
) -> GaussianSpectrumEstimate:
    """Estimate the Gaussian spectrum from Bell shots on two copies.

    The arguments are those of `estimate_spin_spectrum`.

    Raises:
        ValueError: If the circuit is invalid.
        TooLargeError: If simulating two copies is past the limits.

    Warns:
        EstimateWarning: If the shots show a superposition of the two parities.

    Example:
        >>> print(fq.estimate_gaussian_spectrum("0011", shots=1000, seed=1).probabilities[4])
        1.0000 ± 0.0010
    """
    runner = Runner(shots, backend, sampler, pass_manager, seed)
    return gaussian_spectrum_from_counts(runner.run(as_state(circuit).preparation(), bell))


def estimate_stabilizer_entropy(
    circuit: StateLike,
    *,
    shots: int = 10_000,
    backend: BackendV2 | None = None,
    sampler: BaseSamplerV2 | None = None,
    pass_manager: PassManager | None = None,
    seed: Seed = None,
) -> StabilizerEntropyEstimate:
    """Estimate the stabilizer entropy from Bell shots on two copies.

    It needs about 14/√S₄ shots for 10% precision. The arguments are those of
    `estimate_spin_spectrum`.

    Raises:
        ValueError: If the circuit is invalid.
        TooLargeError: If simulating two copies is past the limits.

    Warns:
        EstimateWarning: If the shots are too few, with about how many are needed.

    Example:
        >>> t_state = [0.5**0.5, 0.5 + 0.5j]
        >>> magic = fq.estimate_stabilizer_entropy(t_state, seed=1).linear_entropy
        >>> abs(magic.value - 0.25) < 3 * magic.stderr
        True
    """
    runner = Runner(shots, backend, sampler, pass_manager, seed)
    return stabilizer_entropy_from_counts(runner.run(as_state(circuit).preparation(), bell))
