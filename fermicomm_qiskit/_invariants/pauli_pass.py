"""One pass over a state's Pauli spectrum, on as few qubits and masks as its structure allows."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from .._kernels.pauli import MIN_QUBITS, NEAR_ONE, pauli_sums
from .._states.edge import StateLike, as_state
from .._states.forms import MixedState, PureState, State
from .._states.preparation import IDLE, read_circuit
from .._states.simulation import simulate, simulation_cost
from .._support import bits
from .._support.jobs import run_chunks, thread_count
from .._support.limits import power_of_two, require

# A chunk has enough masks to pay for its buffers, and few enough values to end within a second.
_CHUNK_MASKS, _MIN_CHUNK_VALUES, _MAX_CHUNK_VALUES = 1024, 2**20, 2**28
# What a logarithm or a general power costs, in the units of the work limit.
_POWER_WORK = 400
_QUICK_WORK = 1e10
_MONOMIAL = {
    "x",
    "y",
    "z",
    "s",
    "sdg",
    "t",
    "tdg",
    "p",
    "rz",
    "cx",
    "cz",
    "cp",
    "rzz",
    "swap",
    *IDLE,
}


@dataclass(frozen=True)
class PauliSums:
    """What a pass finds."""

    stabilizer_purity: float
    linear_entropy: float
    renyi_entropy: float
    majorana_purities: np.ndarray


class PauliPass:
    """The plan for one state.

    If the occupied bitstrings span only d dimensions over GF(2), CX gates take the state to one of
    d qubits, and no Clifford changes a stabilizer entropy. Parity saves a qubit this way, and the
    symmetries of a molecule save more. Majorana degrees survive only the first saving.

    With ``reach``, the pass is right only for the purities of degree k ≤ reach or k ≥ 2n − reach.
    A monomial flips no more than min(k, 2n − k) modes, so those need few masks.
    """

    def __init__(
        self, state: State, *, alpha: float = 2, degrees: bool = False, reach: int | None = None
    ) -> None:
        self._state, self._alpha, self._degrees, self._reach = state, alpha, degrees, reach
        n = state.n_modes
        if isinstance(state, PureState):
            self._strings, self._values = state._support()
        else:
            assert isinstance(state, MixedState)
            occupied = np.flatnonzero(state.matrix.any(axis=0))
            self._strings = occupied.astype(np.uint64)[:, None]
            self._values = state.matrix[np.ix_(occupied, occupied)]
        if degrees:
            definite_parity = not np.ptp(bits.weights(self._strings) & 1)
            self._kept = list(range(n - 1 if definite_parity and n > 1 else n))
        else:
            self._kept = _independent_bits(self._strings, n)
        self._parts = 2 if np.iscomplexobj(self._values) else 1
        self._qubits = max(len(self._kept), MIN_QUBITS)
        size = power_of_two(self._qubits)
        self.memory = size * (16 * size ** (self._values.ndim - 1) + 32 + 48 * thread_count())
        per_value = self._qubits + 4 + 8 * degrees + (alpha != 2) * _POWER_WORK
        self._mask_work = size * self._parts * per_value // 2
        most_masks = min(power_of_two(len(self._kept)), len(self._strings) ** 2 // 2 + 1)
        if reach is not None:
            most_masks = min(
                most_masks, sum(math.comb(len(self._kept), k) for k in range(reach + 1))
            )
        self.work = most_masks * self._mask_work

    def run(self, executor: Executor | None) -> PauliSums:
        """Check the limits, and make the pass."""
        n, kept = self._state.n_modes, len(self._kept)
        job = f"The Pauli spectrum of {n} qubits"
        require(job, memory=self.memory, work=self.work, advice="The estimators use shots instead.")
        size = 2**self._qubits
        indices = bits.select_bits(self._strings, self._kept).astype(np.int64)
        if self._values.ndim == 1:
            data = np.zeros((1, size), dtype=complex)
            data[0, indices] = self._values
        else:
            data = np.zeros((size, size), dtype=complex)
            data[np.ix_(indices, indices)] = self._values
        masks = _live_masks(indices, kept)
        if self._reach is not None:
            masks = masks[np.bitwise_count(masks) <= self._reach]
        masks = masks[np.argsort(masks & 3, kind="stable")]
        step = max(min(_CHUNK_MASKS, len(masks) // 4), _MIN_CHUNK_VALUES // size, 1)
        step = min(step, max(_MAX_CHUNK_VALUES // size // (1 if self._alpha == 2 else 32), 1))
        chunks = [masks[start : start + step] for start in range(0, len(masks), step)]
        modes = 0 if not self._degrees else kept if kept == n else -kept
        function = partial(_sums, data, self._parts, float(self._alpha), modes)
        # Each qubit of padding repeats every value twice; so do the n − kept that were taken off.
        sums = np.sum(run_chunks("Pauli spectrum", function, chunks, executor), axis=0) / size
        by_degree = sums[2 : 2 * n + 3]
        if modes < 0:
            by_degree = (by_degree + by_degree[::-1]) / 2
        return PauliSums(
            math.ldexp(sums[0], -n), 1 - float(sums[0]), self._renyi(sums[0], sums[1]), by_degree
        )

    def _renyi(self, fourth: float, general: float) -> float:
        excess, purity = self._alpha - 1, self._state._purity()
        if excess == 0:
            nats = -general / purity
        elif abs(excess) < NEAR_ONE:
            nats = -math.log1p(excess * general / purity) / excess
        else:
            nats = -math.log((fourth if self._alpha == 2 else general) / purity) / excess
        return max(0.0, float(nats) / math.log(2))


def state_for_pass(state: StateLike) -> State:
    """`as_state`, but a circuit is not simulated at length only for its pass to be refused."""
    if not isinstance(state, QuantumCircuit):
        return as_state(state)
    preparation = read_circuit(state)
    if simulation_cost(preparation)[1] > _QUICK_WORK and not preparation.loads:
        # At best the state is real and has a parity, and only its other gates spread it.
        spreading = sum(len(qubits) for op, qubits in preparation.steps if op.name not in _MONOMIAL)
        qubits = min(preparation.n_modes - 1, spreading)
        advice = "If it holds only a few bitstrings, pass its amplitudes instead of the circuit."
        job = f"The Pauli spectrum of a circuit on {preparation.n_modes} qubits"
        require(job, work=qubits * power_of_two(2 * qubits) // 2, advice=advice)
    return simulate(preparation)


def _sums(data: np.ndarray, parts: int, alpha: float, modes: int, masks: np.ndarray) -> np.ndarray:
    # Pickling a kernel would send its code to each worker, past the worker's cache.
    return pauli_sums(data, parts, alpha, modes, masks)


def _independent_bits(strings: np.ndarray, width: int) -> list[int]:
    """Positions whose bits fix all the others, across these strings. By Gaussian elimination."""
    if width < 63 and len(strings) > 2 ** (width - 1):
        return list(range(width))
    rows, found = strings ^ strings[0], []
    for position in range(width):
        has = bits.bit(rows, position)
        if has.any():
            found.append(position)
            rows ^= has[:, None] * rows[has.argmax()]
    return found


def _live_masks(indices: np.ndarray, width: int) -> np.ndarray:
    """The masks x for which some y and y⊕x are both occupied. The others give only zeros."""
    if len(indices) > 2**width // 2:
        return np.arange(2**width)
    if len(indices) ** 2 <= 2**width:
        return np.unique(indices[:, None] ^ indices)
    counts = np.zeros(2**width, dtype=np.int64)
    counts[indices] = 1
    return np.flatnonzero(bits.walsh_hadamard(bits.walsh_hadamard(counts) ** 2))
