"""Whether a circuit prepares a state of fixed particle number, though its gates do not show it.

A compiled circuit hides its symmetry in CX gates and one-qubit rotations. So we carry the number
operator backwards through the gates, as a sum of Pauli strings. In a circuit made of pieces that
conserve it, the sum stays short. In a generic circuit it grows at once, and we give up.

The answer only decides whether a long simulation is worth starting. No result rests on it.
"""

from __future__ import annotations

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from .._operators.conversion import as_pauli_sum
from .._operators.pauli_sum import PauliSum
from .._support import bits
from .actions import Action
from .instructions import NARROW
from .program import Program

_MAX_TERMS = 4000
_NEGLIGIBLE = 1e-8


def pull_back_number(program: Program) -> PauliSum | None:
    """U† N U, or ``None`` if that grows as it does in a generic circuit."""
    width = len(program.filled)
    z = np.vstack(
        [bits.single_bits(np.arange(program.n_modes), width), bits.from_integers([0], width)]
    )
    weights = np.r_[np.full(program.n_modes, -0.5), program.n_modes / 2].astype(complex)
    number = PauliSum(width, np.zeros_like(z), z, weights)
    for action in reversed(program.actions):
        if (conjugated := _conjugated(number, action)) is None:
            return None
        number = _selected(conjugated, np.abs(conjugated.coefficients) > _NEGLIGIBLE)
        # Give up once the operator is spread out. Counting its terms is not enough, since Clifford
        # gates add none, but they do spread each term over about half of the qubits.
        scrambled = bits.weights(number.x).mean() > len(program.active) / 3
        if scrambled or len(number) > _MAX_TERMS:
            return None
    return number


def eigenvalue(operator: PauliSum, program: Program) -> int | None:
    """The operator's whole-number eigenvalue on the program's first bitstring, if it has one."""
    flips, places = bits.group_rows(operator.x)
    signs = 1 - 2 * (bits.weights(operator.z & bits.pack_bits(program.filled[None])) % 2)
    image = np.zeros(len(flips), dtype=complex)
    np.add.at(image, places, signs * operator.coefficients)
    moved = flips.any(axis=1)
    is_eigenstate = np.abs(image[moved]).max(initial=0) < 100 * _NEGLIGIBLE
    return round(image[~moved].sum().real) if is_eigenstate else None


def _conjugated(operator: PauliSum, action: Action) -> PauliSum | None:
    width = operator.width
    if action.generator is not None:
        generator = action.generator.on_qubits(action.qubits, width)
        if len(generator) > 1:
            commutator = generator.commutator(operator).coefficients
            return operator if np.abs(commutator).max(initial=0) < _NEGLIGIBLE else None
        angle = generator.hermitian_coefficients()[0].real
        parts = PauliSum.z_string(width) * np.cos(angle), generator * (-1j * np.sinc(angle / np.pi))
        unitary = PauliSum.total(parts)
    elif action.matrix is not None and len(action.qubits) <= NARROW:
        terms = SparsePauliOp.from_operator(action.matrix, atol=1e-14, rtol=0)
        unitary = as_pauli_sum(terms, len(action.qubits)).on_qubits(action.qubits, width)
    else:
        return operator if action.conserves(np.zeros(width, dtype=bool)) else None
    touched = ((operator.x | operator.z) & bits.union(unitary.x | unitary.z)).any(axis=1)
    if touched.sum() * len(unitary) ** 2 > 1000 * _MAX_TERMS:
        return None
    changed = unitary.adjoint() @ _selected(operator, touched) @ unitary
    return PauliSum.total([_selected(operator, ~touched), changed])


def _selected(operator: PauliSum, terms: np.ndarray) -> PauliSum:
    x, z, coefficients = operator.x[terms], operator.z[terms], operator.coefficients[terms]
    return PauliSum(operator.width, x, z, coefficients)
