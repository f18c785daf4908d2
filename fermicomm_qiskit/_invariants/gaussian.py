"""The Gaussian spectrum and the Majorana purities, which are one linear map apart."""

from __future__ import annotations

from concurrent.futures import Executor

import numpy as np

from .._results.exact import GaussianSpectrum
from .._states.edge import StateLike, as_state
from .._states.forms import LEAKAGE, State
from .._support.jobs import check_executor
from .._support.limits import fits, require_float_range
from .pauli_pass import PauliPass
from .spin import cheapest_route, spin_spectrum


def gaussian_spectrum(state: StateLike, *, executor: Executor | None = None) -> GaussianSpectrum:
    """How two copies of a state spread over the eigenvalues m of M = −iQ̃₀₁.

    It is unchanged by matchgate circuits, and P_0 = 1 exactly for pure Gaussian states.

    Args:
        state: A state of definite parity, or a mixture of such states.
        executor: Where to run the job, if not on this machine's cores.

    Raises:
        ValueError: If the state superposes the two parities, or is invalid.
        TooLargeError: If it is past the limits.

    Example:
        >>> spectrum = fq.gaussian_spectrum({"0000": 0.5**0.5, "1111": 0.5**0.5})
        >>> spectrum.probabilities.round(4)[::4], spectrum.is_gaussian()
        (array([0.0625, 0.875 , 0.0625]), False)
    """
    check_executor(executor)
    checked = as_state(state)
    check_parity(checked)
    return cheapest_spectrum(checked, executor)


def majorana_purities(state: StateLike, *, executor: Executor | None = None) -> np.ndarray:
    """B_k = 2^−n Σ_{|S|=k} |Tr ρ c_S|² for k = 0..2n. They add up to Tr ρ².

    Args:
        state: Any state of qubits, with or without a definite parity.
        executor: Where to run the job, if not on this machine's cores.

    Raises:
        ValueError: If the state is invalid.
        TooLargeError: If it is past the limits.

    Example:
        >>> fq.majorana_purities([0.6, 0.8]).round(4)
        array([0.5   , 0.4608, 0.0392])
    """
    check_executor(executor)
    return cheapest_spectrum(as_state(state), executor).majorana_purities


def check_parity(state: State) -> None:
    """Refuse a state that does not commute with the parity operator."""
    if state._parity_coherence() > LEAKAGE:
        even, odd = state._number_weights[0::2].sum(), state._number_weights[1::2].sum()
        raise ValueError(
            "gaussian_spectrum needs a definite parity, but the state superposes weight "
            f"{even:.3g} on even parity with {odd:.3g} on odd. "
            "Use majorana_purities for such states."
        )


def cheapest_spectrum(
    state: State, executor: Executor | None = None, reach: int | None = None
) -> GaussianSpectrum:
    """From the spin spectrum or from a `PauliPass`, whichever costs less."""
    require_float_range("The Gaussian spectrum", state.n_modes)
    plan = PauliPass(state, degrees=True, reach=reach)
    if state._particle_number is not None:
        route = cheapest_route(state)
        pass_fits = fits(memory=plan.memory, work=plan.work)
        if not pass_fits or (route.work < plan.work and fits(memory=route.memory)):
            return GaussianSpectrum._of_spin(spin_spectrum(state, executor=executor))
    return GaussianSpectrum._of_purities(plan.run(executor).majorana_purities)
