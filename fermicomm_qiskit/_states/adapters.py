"""The one door through which a user's state comes in: a table from their types to our forms."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from .._circuits.preparation import read_circuit
from .._support.arguments import type_name
from .arrays import from_array, from_mapping, from_qiskit_state
from .capabilities import State
from .circuit import CircuitState
from .solvers import FCIState, from_fci_state

StateLike: TypeAlias = (
    QuantumCircuit
    | Statevector
    | DensityMatrix
    | FCIState
    | State
    | np.ndarray
    | Sequence[Any]
    | str
    | Mapping[str, complex]
)

ADAPTERS: list[tuple[Any, Callable[[Any], State]]] = [
    (State, lambda state: state),
    (QuantumCircuit, lambda circuit: CircuitState(read_circuit(circuit))),
    (Statevector | DensityMatrix, from_qiskit_state),
    (FCIState, from_fci_state),
    (str, lambda bitstring: from_mapping({bitstring: 1})),
    (Mapping, from_mapping),
    (list | tuple, from_array),
    ("scipy.sparse:sparray", from_array),
    ("scipy.sparse:spmatrix", from_array),
]
"""Each type with its adapter. The first that matches is used.

A type from a library that the user may not have imported is given as ``"module:name"``.
"""


def as_state(state: StateLike) -> State:
    """Check a state in any accepted form, and return an internal one."""
    for kind, adapter in ADAPTERS:
        if isinstance(state, _imported(kind) if isinstance(kind, str) else kind):
            return adapter(state)
    if np.ndim(state) > 0:  # type: ignore[arg-type]
        return from_array(state)
    raise TypeError(
        "A state must be a QuantumCircuit, a Statevector, a DensityMatrix, an array, a bitstring "
        f"or a mapping from bitstrings to amplitudes, not {type_name(state)}."
    )


def _imported(name: str) -> Any:
    """The type of this name, or no types. Nobody can hold an object of a library not imported."""
    module, _, attribute = name.partition(":")
    return getattr(sys.modules.get(module), attribute, ())
