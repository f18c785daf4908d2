"""The spin spectrum: choosing the route for a state, and the route for mixed ones."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from math import comb

import numpy as np

from .._kernels.determinants import ladder_table, ranks
from .._representations.two_copies import invert_exactly, spin_to_rdm
from .._results.exact import SpinSpectrum
from .._states.edge import StateLike, as_state, describe_numbers
from .._states.forms import FCIState, MixedState, PureState, SparseState, State
from .._support import bits
from .._support.jobs import check_executor
from .._support.limits import fits, require, require_float_range
from .gram_route import GramRoute, Pair
from .pair_route import PairRoute


@dataclass(frozen=True)
class Route:
    """One way to p_j, with its cost."""

    name: str
    memory: float
    work: float
    run: Callable[[Executor | None], np.ndarray]


def spin_spectrum(state: StateLike, *, executor: Executor | None = None) -> SpinSpectrum:
    """How two copies of a state spread over the copy spin j, and all that follows from that.

    p_j = Tr[ρ ⊗ ρ X^{(2r,j)}_{00}]. It is unchanged by orbital rotations, and p_0 = 1 exactly for
    Slater determinants.

    Args:
        state: A pure or mixed state with a fixed particle number.
        executor: Where to run the job, if not on this machine's cores.

    Raises:
        ValueError: If the particle number is not fixed, or the state is invalid.
        TooLargeError: If every route is past the limits.

    Example:
        >>> spectrum = fq.spin_spectrum({"0011": 0.5**0.5, "1100": 0.5**0.5})
        >>> spectrum.probabilities.round(4), spectrum.plucker_rank()
        (array([0.8333, 0.    , 0.1667]), 3)
    """
    check_executor(executor)
    checked = as_state(state)
    require_float_range("The spin spectrum", checked.n_modes)
    route = cheapest_route(checked)
    r = fixed_number(checked)
    job = f"The spin spectrum of {r} particles in {checked.n_modes} modes"
    require(job, memory=route.memory, work=route.work, advice="estimate_spin_spectrum uses shots.")
    # Sums of signed terms can leave a zero a rounding below it.
    return SpinSpectrum._of(checked.n_modes, r, np.clip(route.run(executor), 0, 1))


def fixed_number(state: State) -> int:
    """The particle number, or an error that says why there is none."""
    if state._particle_number is None:
        raise ValueError(
            "spin_spectrum needs a fixed particle number, but the state has "
            f"{describe_numbers(state._number_weights)}. Use gaussian_spectrum for states that "
            "only conserve parity."
        )
    return state._particle_number


def cheapest_route(state: State) -> Route:
    """The route with the least work, among those that fit in memory if any does."""
    return min(routes(state), key=lambda route: (not fits(memory=route.memory), route.work))


def routes(state: State) -> Iterator[Route]:
    """The routes that are worth considering for a state."""
    n, r = state.n_modes, fixed_number(state)
    if isinstance(state, MixedState):
        size = comb(n, r) ** 2
        yield Route("partial traces", 64 * size, 100 * n * size, lambda _: _mixed(state, r))
        return
    assert isinstance(state, PureState)
    best = np.inf
    if isinstance(state, FCIState):
        plan = GramRoute(state._orbitals, state._electrons, np.iscomplexobj(state._matrix))
        yield Route("Gram", plan.memory, plan.work, partial(plan.probabilities, state._matrix))
        if fits(memory=plan.memory):
            best = plan.work
        if best <= PairRoute.least_work(int(np.count_nonzero(state._matrix))):
            return
    sparse = _in_sector(state, r)
    if not isinstance(state, FCIState):
        for route in _gram_routes(sparse, r):
            best = min(best, route.work if fits(memory=route.memory) else np.inf)
            yield route
    if best > PairRoute.least_work(len(sparse.strings)):
        pairs = PairRoute(sparse)
        yield Route("pairs", pairs.memory, pairs.work, partial(pairs.probabilities, min(r, n - r)))


def _in_sector(state: PureState, r: int) -> SparseState:
    strings, amplitudes = state._support()
    inside = bits.weights(strings) == r
    kept = amplitudes[inside]
    return SparseState(state.n_modes, strings[inside], kept / np.linalg.norm(kept))


def _gram_routes(state: SparseState, r: int) -> Iterator[Route]:
    """A route for each split of the modes into two species whose numbers are both fixed."""
    n = state.n_modes
    # Modes that are always empty or always full are singlets of the copy spin, and drop out.
    varying = bits.union(state.strings ^ state.strings[0])
    active = np.flatnonzero(bits.unpack_bits(varying, n)[0])
    for in_beta in (active < 0, active >= n // 2, active % 2 == 1):
        species = active[~in_beta].tolist(), active[in_beta].tolist()
        if not 0 < len(species[0]) <= 64 or len(species[1]) > 64:
            continue
        masks = bits.from_integers((sum(1 << mode for mode in modes) for modes in species), n)
        counts = [bits.weights(state.strings & mask) for mask in masks]
        if np.ptp(counts[0]):
            continue
        orbitals = len(species[0]), len(species[1])
        electrons = int(counts[0][0]), int(counts[1][0])
        plan = GramRoute(orbitals, electrons, np.iscomplexobj(state.amplitudes))

        def run(
            executor: Executor | None,
            plan: GramRoute = plan,
            species: tuple[list[int], list[int]] = species,
            electrons: Pair = electrons,
        ) -> np.ndarray:
            found = plan.probabilities(_ci_matrix(state, species, electrons), executor)
            return np.pad(found, (0, min(r, n - r) + 1 - len(found)))

        yield Route("Gram", plan.memory, plan.work, run)


def _ci_matrix(
    state: SparseState, species: tuple[list[int], list[int]], electrons: Pair
) -> np.ndarray:
    """The amplitudes with all alpha modes moved before the beta ones, a Gaussian unitary."""
    alpha, beta = (bits.select_bits(state.strings, modes) for modes in species)
    crossings = np.zeros(len(alpha), dtype=np.uint8)
    for place, mode in enumerate(species[0]):
        passed = np.uint64((1 << int(np.searchsorted(species[1], mode))) - 1)
        crossings ^= np.bitwise_count(beta & passed) & (alpha >> np.uint64(place)).astype(np.uint8)
    shape = [comb(len(modes), count) for modes, count in zip(species, electrons, strict=True)]
    matrix = np.zeros(shape, dtype=state.amplitudes.dtype)
    # A frozen mode's sign is one phase for each mode that passes it, which is Gaussian too.
    matrix[ranks(alpha), ranks(beta)] = np.where(crossings & 1, -1, 1) * state.amplitudes
    return matrix


def _mixed(state: MixedState, r: int) -> np.ndarray:
    """p_j from all the purities, using ρ^(K−1) = Σ_p a_p ρ^(K) a_p† / (r − K + 1)."""
    n, top = state.n_modes, min(r, state.n_modes - r)
    strings = bits.combinations(n, r)[:: 1 if r == top else -1]  # Reversed, they are the holes.
    rdm = state.matrix[np.ix_(strings, strings)]
    rdm = rdm / rdm.trace().real
    purities = [np.vdot(rdm, rdm).real]
    for body in range(top, 0, -1):
        table = ladder_table(bits.combinations(n, body - 1), bits.combinations(n, 1), False)
        rdm = sum(
            np.outer(np.sign(column), np.sign(column))
            * rdm[np.ix_(abs(column) - 1, abs(column) - 1)]
            for column in table.T
        ) / (top - body + 1)
        purities.append(np.vdot(rdm, rdm).real)
    return invert_exactly(spin_to_rdm(top, top)).astype(float) @ purities[::-1]
