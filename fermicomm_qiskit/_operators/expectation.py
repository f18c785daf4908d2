"""Expectation values of Pauli strings in one copy of a state."""

from __future__ import annotations

import numpy as np

from .._states.forms import MixedState, PureState, State
from .._support import bits
from .._support.limits import require

_BATCH = 2**22


def pauli_expectations(state: State, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Tr[ρ X^x Z^z] for each pair of rows."""
    masks, places = bits.group_rows(x)
    if isinstance(state, PureState):
        strings, amplitudes = state._support()
    else:
        strings = np.arange(2**state.n_modes, dtype=np.uint64)[:, None]
    require(
        f"Measuring {len(x):,} Pauli strings",
        work=len(strings) * (200 * len(x) + 3000 * len(masks)),
    )
    values = np.zeros(len(x), dtype=complex)
    order = np.argsort(places, kind="stable")
    for mask, terms in zip(
        masks, np.split(order, np.cumsum(np.bincount(places))[:-1]), strict=False
    ):
        if isinstance(state, MixedState):
            products = state.matrix[strings[:, 0], strings[:, 0] ^ mask[0]]
        else:
            distinct, both = bits.group_rows(np.vstack([strings, strings ^ mask]))
            lookup = np.zeros(len(distinct), dtype=complex)
            lookup[both[: len(strings)]] = amplitudes
            products = lookup[both[len(strings) :]].conj() * amplitudes
        present = np.flatnonzero(products)
        for batch in np.array_split(terms, 1 + len(terms) * len(present) // _BATCH):
            signs = 1 - 2 * (bits.weights(z[batch, None] & strings[present]) & 1)
            values[batch] = signs @ products[present]
    return values


def fock_number(state: State) -> int | None:
    """The particle number of a state that is a single bitstring, and otherwise ``None``."""
    is_fock = isinstance(state, PureState) and len(state._support()[1]) == 1
    return state._particle_number if is_fock else None
