"""Opening the elements and irreps that version 0.1 pickled."""

from __future__ import annotations

import pkgutil
from typing import Any


def with_commutant(state: dict[str, Any]) -> dict[str, Any]:
    """Pickled attributes, with the `Commutant` of the copy group that old pickles hold instead."""
    if (group := state.pop("_group", None)) is not None:
        # Found by name, as pickle finds every other class.
        commutant = pkgutil.resolve_name("fermicomm_qiskit:Commutant")
        state["_commutant"] = commutant(group.group, group.n_modes, group.copies)
    return state
