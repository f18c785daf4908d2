"""Full tables of results, with exact values and estimates side by side."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._support.tables import Table

Row = tuple[str, str, int | None]
"""A table row: its label, the field that it shows, and the index into that field."""


def compare(title: str, rows: Iterable[Row], columns: dict[str, Any]) -> Table:
    """A table with a column for each result. Rows in which every value is zero are left out."""
    lines = []
    for label, name, index in rows:
        cells = [getattr(result, name) for result in columns.values()]
        if index is not None:
            cells = [cell[index] for cell in cells]
            if all(abs(getattr(cell, "value", cell)) < 1e-13 for cell in cells):
                continue
        texts = [str(cell) if hasattr(cell, "stderr") else _number(cell) for cell in cells]
        lines.append([label, *texts])
    return Table(title, ["", *columns], lines)


def _number(value: float) -> str:
    return f"{value:.10g}" if abs(value) >= 1e-4 else f"{value:.5e}" if value else "0"


def spin_table(columns: dict[str, Any]) -> Table:
    """Spin spectra of one state, side by side."""
    first = next(iter(columns.values()))
    n, r = first.n_modes, first.n_particles
    spins = range(min(r, n - r) + 1)
    rows: list[Row] = [(f"p_{j}", "probabilities", j) for j in spins]
    rows += [(f"twisted purity {k}", "twisted_purities", k) for k in spins[1:]]
    rows += [(f"{k}-RDM purity", "rdm_purities", k) for k in range(1, r + 1)]
    title = f"Spin spectrum of {r} particles in {n} modes"
    for result in columns.values():
        if hasattr(result, "plucker_rank"):
            title += f", Plücker rank {result.plucker_rank()}"
        else:
            title += f", {result.kept_fraction:.1%} of the shots kept"
    return compare(title, rows, columns)


def gaussian_table(columns: dict[str, Any]) -> Table:
    """Gaussian spectra of one state, side by side."""
    n = next(iter(columns.values())).n_modes
    rows: list[Row] = [(f"P_{m}", "probabilities", m + n) for m in range(-n, n + 1)]
    rows += [(f"B_{k}", "majorana_purities", k) for k in range(2 * n + 1)]
    rows += [("antiflatness", "antiflatness", None)]
    return compare(f"Gaussian spectrum of {n} modes", rows, columns)


def stabilizer_table(columns: dict[str, Any]) -> Table:
    """Stabilizer entropies of one state, side by side."""
    rows: list[Row] = [
        ("stabilizer purity S_4", "stabilizer_purity", None),
        ("linear entropy M_lin", "linear_entropy", None),
        ("Rényi entropy M_2", "renyi_entropy", None),
        ("state purity", "state_purity", None),
    ]
    return compare("Stabilizer entropy", rows, columns)
