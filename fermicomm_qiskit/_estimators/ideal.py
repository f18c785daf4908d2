"""The default place to run: an ideal Aer simulator, by the method that suits the circuit."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.library import SetStatevector

from .._circuits.instructions import IDLE
from .._circuits.preparation import Preparation
from .._states.circuit import CircuitState
from .._support.limits import fits, power_of_two, require
from .measurement import Layer, blank, measure, two_copies

BASIS = ["u", "cx", "rxx", "ryy", "rzz", "cz", "cp", "swap"]
"""Gates that every method of Aer runs."""

_CHEAP_WORK = 1e9
_ADVICE = (
    "If the state has less entanglement than its gates allow, pass "
    "backend=AerSimulator(method='matrix_product_state')."
)


def ideal_job(
    preparation: Preparation, layer: Layer, shots: int
) -> tuple[QuantumCircuit, AerSimulator]:
    """A two-copy circuit that is ready to run, and its simulator."""
    pair_memory, pair_work = _loading_cost(preparation.n_modes)
    chain_cost = cache(partial(_matrix_product_cost, preparation, shots))
    if fits(memory=pair_memory):
        # Simulating one copy costs the square root of what two would.
        simulation = CircuitState(preparation).simulation()
        work = simulation.work + pair_work
        if fits(memory=simulation.memory, work=work) and (
            preparation.loads or work < _CHEAP_WORK or work < chain_cost()[1]
        ):
            vector = simulation.run().explicit().purification()
            loaded = Preparation(preparation.n_modes, len(vector).bit_length() - 1)
            memory, work = _loading_cost(loaded.width)  # A mixed state brings ancillas.
            if fits(memory=memory, work=work):
                return _load_twice(vector, loaded, layer), AerSimulator(method="statevector")
    memory, work = chain_cost()
    job = f"Simulating two copies of {preparation.n_modes} modes"
    require(job, memory=memory, work=work, advice=_ADVICE)
    circuit = two_copies(preparation, layer, interleave=True)
    simulator = AerSimulator(method="matrix_product_state")
    return transpile(circuit, basis_gates=BASIS, optimization_level=1), simulator


def _load_twice(vector: np.ndarray, preparation: Preparation, layer: Layer) -> QuantumCircuit:
    """Aer samples all shots from one run only if a single instruction sets every qubit."""
    rows = vector.reshape(-1, 2**preparation.n_modes)
    both = np.einsum("ap,bq->abpq", rows, rows, dtype=complex).ravel()
    circuit, wires = blank(preparation, interleave=False)
    tail = transpile(measure(circuit.copy(), wires, layer), basis_gates=BASIS, optimization_level=0)
    circuit.append(SetStatevector(both), circuit.qubits, copy=False)
    circuit.compose(tail, inplace=True)
    return circuit


def _loading_cost(width: int) -> tuple[int, int]:
    """The memory and work for a statevector of two copies, which is copied on its way into Aer."""
    size = power_of_two(2 * width)
    return 96 * size, 100 * (width + 20) * size


def _matrix_product_cost(preparation: Preparation, shots: int) -> tuple[int, int]:
    """Bounds on the memory and work, from the gates that cross each cut of the line."""
    one_copy = transpile(preparation.to_circuit(), basis_gates=BASIS, optimization_level=1)
    width = one_copy.num_qubits
    changes = np.zeros(width + 1, dtype=np.int64)
    moves = width
    for instruction in one_copy.data:
        if len(instruction.qubits) == 2 and instruction.name not in IDLE:
            low, high = sorted(one_copy.find_bit(qubit).index for qubit in instruction.qubits)
            doublings = 2 if instruction.name == "swap" else 1
            changes[low + 1] += doublings
            changes[high + 1] -= doublings
            moves += 4 * (high - low)
    cuts = np.arange(width + 1)
    ebits = int(np.minimum(np.cumsum(changes), np.minimum(cuts, width - cuts)).max())
    bond = power_of_two(2 * ebits)
    runs = 1 if preparation.is_unitary else shots
    work = runs * moves * (2000 * bond**3 + 10**5) + shots * width * (100 * bond**2 + 10**5)
    return 128 * width * bond**2, work
