"""The one door through which a user's state comes in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from .._support.arguments import type_name
from .arrays import from_array, from_mapping
from .forms import FCIState, State
from .preparation import read_circuit
from .simulation import simulate

StateLike: TypeAlias = (
    QuantumCircuit
    | Statevector
    | DensityMatrix
    | FCIState
    | np.ndarray
    | Sequence[Any]
    | str
    | Mapping[str, complex]
)


def as_state(state: StateLike | State) -> State:
    """Check a state in any accepted form, and return an internal one."""
    if isinstance(state, State):
        return state
    if isinstance(state, QuantumCircuit):
        return simulate(read_circuit(state))
    if isinstance(state, Statevector | DensityMatrix):
        if state.num_qubits is None:
            raise ValueError(
                "A state must be made of qubits, and so have length 2^n, but its dimensions are "
                f"{state.dims()}."
            )
        return from_array(state.data)
    if isinstance(state, str):
        return from_mapping({state: 1})
    if isinstance(state, Mapping):
        return from_mapping(state)
    if isinstance(state, list | tuple) or scipy.sparse.issparse(state) or np.ndim(state) > 0:
        return from_array(state)
    raise TypeError(
        "A state must be a QuantumCircuit, a Statevector, a DensityMatrix, an array, a bitstring "
        f"or a mapping from bitstrings to amplitudes, not {type_name(state)}."
    )


def describe_numbers(weights: np.ndarray) -> str:
    """The main particle numbers of a distribution, for an error message."""
    likeliest = [int(r) for r in np.argsort(-weights, kind="stable")[:4] if weights[r] > 0]
    first, *others = likeliest
    parts = [f"weight {weights[first]:.3g} on {first} particles"]
    parts += [f"{weights[r]:.3g} on {r}" for r in others if r == others[0] or weights[r] > 1e-12]
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)
