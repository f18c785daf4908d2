"""Random circuits that mix every kind of gate that the package tells apart."""

import numpy as np
import scipy.linalg
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, XXMinusYYGate, XXPlusYYGate
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector
from scipy.sparse.linalg import expm_multiply
from scipy.stats import ortho_group, unitary_group

import fermicomm_qiskit as fq


def _angle(rng):
    return rng.uniform(0.3, 2.8)


def _pair(circuit, rng, step=1):
    low = int(rng.integers(circuit.num_qubits - step))
    return rng.permutation([low, low + step]).tolist()


def _any(circuit, rng, count=2):
    return rng.choice(circuit.num_qubits, count, replace=False).tolist()


def _evolve(circuit, terms, time):
    operator = SparsePauliOp.from_sparse_list(terms, circuit.num_qubits)
    circuit.append(PauliEvolutionGate(operator, time), circuit.qubits)


def _string_hop(low, high, coefficient):
    qubits = range(low, high + 1)
    return [(p + "Z" * (high - low - 1) + p, qubits, coefficient) for p in "XY"]


def hop(circuit, rng):
    circuit.append(XXPlusYYGate(_angle(rng), _angle(rng)), _pair(circuit, rng))


def hop_within_a_block(circuit, rng):
    pair = _pair(circuit, rng)
    if max(pair) != circuit.num_qubits // 2:
        circuit.append(XXPlusYYGate(_angle(rng), _angle(rng)), pair)


def hop_within_a_spin(circuit, rng):
    low = min(_pair(circuit, rng, 2))
    _evolve(circuit, _string_hop(low, low + 2, 1), _angle(rng))
    circuit.p(_angle(rng), low)


def hop_in_two_gates(circuit, rng):
    angle, pair = _angle(rng), _pair(circuit, rng)
    circuit.rxx(angle, *pair)
    circuit.ryy(angle, *pair)


def long_hop(circuit, rng):
    terms = [_string_hop(*sorted(_any(circuit, rng)), _angle(rng)) for _ in range(2)]
    _evolve(circuit, terms[0] + terms[1], 0.4)


def phase(circuit, rng):
    circuit.rz(_angle(rng), _any(circuit, rng, 1))


def orbital_rotation(circuit, rng):
    size = int(rng.integers(2, circuit.num_qubits + 1))
    first = int(rng.integers(circuit.num_qubits - size + 1))
    gate = fq.OrbitalRotationGate(unitary_group.rvs(size, random_state=rng))
    circuit.append(gate.inverse() if rng.integers(2) else gate, range(first, first + size))


def pairing(circuit, rng):
    circuit.append(XXMinusYYGate(_angle(rng), _angle(rng)), _pair(circuit, rng))


def flip(circuit, rng):
    (circuit.x, circuit.y)[rng.integers(2)](_any(circuit, rng, 1))


def distant_flips(circuit, rng):
    circuit.rxx(np.pi, *_any(circuit, rng))


def gaussian_gate(circuit, rng):
    size = int(rng.integers(1, circuit.num_qubits))
    gate = fq.GaussianGate(ortho_group.rvs(2 * size, random_state=rng))
    circuit.append(gate, range(1, size + 1))


def cphase(circuit, rng):
    circuit.cp(_angle(rng), *_any(circuit, rng))


def rzz(circuit, rng):
    circuit.rzz(_angle(rng), *_any(circuit, rng))


def rzz_by_cx(circuit, rng):
    a, b = _any(circuit, rng)
    circuit.cx(a, b)
    circuit.rz(_angle(rng), b)
    circuit.cx(a, b)


def swap(circuit, rng):
    circuit.swap(*_pair(circuit, rng, int(rng.integers(1, 3))))


def distant_hop(circuit, rng):
    circuit.append(XXPlusYYGate(_angle(rng), _angle(rng)), _pair(circuit, rng, 2))


def controlled_hop(circuit, rng):
    pair = _pair(circuit, rng)
    control = rng.choice([q for q in range(circuit.num_qubits) if q not in pair])
    matrix = scipy.linalg.block_diag(np.eye(4), XXPlusYYGate(_angle(rng), _angle(rng)).to_matrix())
    circuit.unitary(matrix, [*pair, int(control)])


def hop_with_interaction(circuit, rng):
    last = circuit.num_qubits - 1
    _evolve(circuit, [*_string_hop(0, last, 0.7), ("ZZ", [0, 1], 0.9)], _angle(rng))


def scattered_rotation(circuit, rng):
    gate = fq.OrbitalRotationGate(unitary_group.rvs(2, random_state=rng))
    circuit.append(gate, _pair(circuit, rng, 2))


def even_gate(circuit, rng):
    matrix = scipy.linalg.block_diag(*unitary_group.rvs(2, size=2, random_state=rng))
    order = [0, 2, 3, 1]
    circuit.append(UnitaryGate(matrix[np.ix_(order, order)]), _pair(circuit, rng))


def quartic_rotation(circuit, rng):
    n = circuit.num_qubits
    _evolve(circuit, [("X" + "Z" * (n - 3) + "IY", range(n), 1)], _angle(rng))


def pair_of_pairs(circuit, rng):
    """cos|0011⟩ + sin|1100⟩ on four empty qubits, by gates that conserve nothing."""
    a, b, c, d = _any(circuit, rng, 4)
    circuit.ry(_angle(rng), a)
    circuit.cx([a, a, a], [b, c, d])
    circuit.x([c, d])
    return [a, b, c, d]


def generic_pair(circuit, rng):
    pair = _any(circuit, rng)
    circuit.unitary(unitary_group.rvs(4, random_state=rng), pair)
    return pair


def loaded_pair(circuit, rng):
    pair = _any(circuit, rng)
    circuit.initialize([0, 0.6, 0.8j, 0], pair)
    return pair


def noisy_pair(circuit, rng):
    a, b, c = _any(circuit, rng, 3)
    circuit.ry(_angle(rng), a)
    circuit.cx([a, a], [b, c])
    circuit.x(c)
    circuit.reset(a)
    return [a, b, c]


ORBITAL = [hop, hop, hop_in_two_gates, long_hop, phase, orbital_rotation]
GAUSSIAN = [*ORBITAL, pairing, pairing, flip, distant_flips, gaussian_gate]
DIAGONAL = [cphase, rzz, rzz_by_cx]
CONSERVING = [
    *DIAGONAL,
    swap,
    distant_hop,
    controlled_hop,
    hop_with_interaction,
    scattered_rotation,
]
EVEN = [*CONSERVING, even_gate, quartic_rotation]
FAMILIES = {
    "number": (ORBITAL, CONSERVING, [None]),
    "blocked spins": ([hop_within_a_block, hop_within_a_block, phase], [*DIAGONAL, swap], [None]),
    "interleaved spins": ([hop_within_a_spin], [*DIAGONAL, distant_hop], [None]),
    "parity": (GAUSSIAN, EVEN, [None]),
    "number, with a head": (ORBITAL, CONSERVING, [pair_of_pairs, loaded_pair, noisy_pair]),
    "anything": (GAUSSIAN, EVEN, [generic_pair, loaded_pair, noisy_pair]),
}


def mixed_circuit(family, n, count, seed):
    """``count`` non-Gaussian gates, with Gaussian ones before, between and after them."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    free, interacting, heads = FAMILIES[family]
    head = heads[rng.integers(len(heads))]
    if head is noisy_pair and n > 7:  # Brute force on a density matrix would be slow.
        head = heads[0]
    taken = head(circuit, rng) if head else []
    for qubit in _any(circuit, rng, n // 2 + int(rng.integers(-1, 2))):
        if qubit not in taken:
            circuit.x(qubit)
    for layer in range(count + 1):
        if layer:
            interacting[rng.integers(len(interacting))](circuit, rng)
        for _ in range(rng.choice([0, n, 3 * n, 3 * n])):
            free[rng.integers(len(free))](circuit, rng)
    return circuit


def brute_force(circuit):
    """The vector or density matrix by Qiskit, with each evolution as SciPy's exponential."""
    state = Statevector.from_label("0" * circuit.num_qubits)
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if operation.name == "reset":
            state = DensityMatrix(state)
        elif operation.name == "PauliEvolution":
            operator = operation.operator.apply_layout(qubits, circuit.num_qubits)
            exponent = -1j * operation.time * operator.to_matrix(sparse=True)
            data = expm_multiply(exponent, state.data)
            state = type(state)(data if data.ndim == 1 else expm_multiply(exponent, data.conj().T))
            continue
        state = state.evolve(operation, qubits)
    return state.data
