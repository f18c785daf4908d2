"""Tables of results, with exact values and estimates side by side.

A full table has every value that is not zero, to ten digits. A short one has the largest few.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._support.tables import Table

UNRECORDED = "not recorded"
"""The ``method`` of a result that version 0.1 pickled, or that a user built."""

Row = tuple[str, str, int | None]
"""A table row: its label, the field that it shows, and the index into that field."""

_SHORT_ROWS = 6
_ZERO = 1e-13


def spin_table(columns: dict[str, Any], full: bool = True) -> Table:
    """Spin spectra of one state, side by side."""
    first = next(iter(columns.values()))
    n, r = first.n_modes, first.n_particles
    spins = range(min(r, n - r) + 1)
    rows: list[Row] = [(f"p_{j}", "probabilities", j) for j in spins]
    if full:
        rows += [(f"twisted purity {k}", "twisted_purities", k) for k in spins[1:]]
        rows += [(f"{k}-RDM purity", "rdm_purities", k) for k in range(1, r + 1)]
    title = f"Spin spectrum of {r} particles in {n} modes"
    if "exact" in columns:
        title += f", Plücker rank {columns['exact'].plucker_rank()}"
    return _compare(title, rows, columns, full)


def bounds_table(bounds: Any, full: bool = True) -> Table:
    """The bounds on each p_j."""
    shown = np.flatnonzero(bounds.upper >= _ZERO)
    rows = [
        [f"p_{j}", _number(bounds.lower[j], full), _number(bounds.upper[j], full)]
        for j in (shown if full else shown[:_SHORT_ROWS])
    ]
    title = (
        f"Bounds on the spin spectrum of {'a pure' if bounds.assumes_pure else 'any'} state with "
        f"these RDM purities, up to order {len(bounds.rdm_purities) - 1}"
    )
    return Table(title + _omitted(len(shown) - len(rows)), ["", "at least", "at most"], rows)


def gaussian_table(columns: dict[str, Any], full: bool = True) -> Table:
    """Gaussian spectra of one state, side by side."""
    n = next(iter(columns.values())).n_modes
    rows: list[Row] = [(f"P_{m}", "probabilities", m + n) for m in range(-n * full, n + 1)]
    if not full:
        return _compare(f"Gaussian spectrum of {n} modes, with P_-m = P_m", rows, columns, full)
    rows += [*_majorana_rows(n), ("antiflatness", "antiflatness", None)]
    return _compare(f"Gaussian spectrum of {n} modes", rows, columns, full)


def majorana_table(columns: dict[str, Any], full: bool) -> Table:
    """Majorana purities of one state, side by side."""
    n = len(columns["exact"].majorana_purities) // 2
    return _compare("Majorana purities", _majorana_rows(n), columns, full)


def stabilizer_table(columns: dict[str, Any], full: bool = True) -> Table:
    """Stabilizer entropies of one state, side by side."""
    rows: list[Row] = [
        ("stabilizer purity S_4", "stabilizer_purity", None),
        ("linear entropy M_lin", "linear_entropy", None),
        ("Rényi entropy M_2", "renyi_entropy", None),
        ("state purity", "state_purity", None),
    ]
    return _compare("Stabilizer entropy", rows if full else rows[1:3], columns, full)


def method_line(method: str) -> Table:
    """The line under a single result that says how it was found."""
    return Table(f"Method: {method}")


def _majorana_rows(n_modes: int) -> list[Row]:
    return [(f"B_{k}", "majorana_purities", k) for k in range(2 * n_modes + 1)]


def _compare(title: str, rows: Iterable[Row], columns: dict[str, Any], full: bool) -> Table:
    """A table with a column for each result. Rows in which every value is zero are left out."""
    if "estimate" in columns and columns["estimate"].kept_fraction < 1:
        title += f", {columns['estimate'].kept_fraction:.1%} of the shots kept"
    lines, sizes = [], []
    for label, name, index in rows:
        cells = [getattr(result, name) for result in columns.values()]
        cells = cells if index is None else [cell[index] for cell in cells]
        size = max(abs(getattr(cell, "value", cell)) for cell in cells)
        if index is None or size >= _ZERO:
            texts = [str(c) if hasattr(c, "stderr") else _number(c, full) for c in cells]
            lines.append([label, *texts])
            sizes.append(size)
    kept = sorted(np.argsort(sizes, kind="stable")[::-1][: None if full else _SHORT_ROWS])
    return Table(title + _omitted(len(lines) - len(kept)), ["", *columns], [lines[i] for i in kept])


def _omitted(count: int) -> str:
    return f" ({count} more not shown)" if count else ""


def _number(value: float, full: bool) -> str:
    if not full:
        return (
            f"{value:.6g}" if abs(value) >= 1e-4 else f"{value:.2e}" if abs(value) >= _ZERO else "0"
        )
    return f"{value:.10g}" if abs(value) >= 1e-4 else f"{value:.5e}" if value else "0"
