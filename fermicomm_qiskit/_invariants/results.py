"""The exact results, and the tables that they share with the estimated ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from .._representations import two_copies
from .._support.arguments import as_real
from .._support.tables import Result, Table

Row = tuple[str, str, int | None]
"""A table row: its label, the field that it shows, and the index into that field."""


def spin_maps(n_modes: int, n_particles: int) -> dict[str, np.ndarray]:
    """The matrix from p_j to each field of a spin spectrum."""
    top = min(n_particles, n_modes - n_particles)
    purities = two_copies.spin_to_rdm(n_particles, top)
    norms = np.array([[comb(n_particles, k) ** 2] for k in range(n_particles + 1)], dtype=object)
    return {
        "probabilities": np.eye(top + 1),
        "twisted_purities": two_copies.spin_to_twisted(top).astype(float),
        "rdm_purities": purities.astype(float),
        "rdm_entropies": ((norms - purities) / norms).astype(float),
    }


def gaussian_maps(n_modes: int) -> dict[str, np.ndarray]:
    """The matrix, or the row, from P_m to each field of a Gaussian spectrum."""
    return {
        "probabilities": np.eye(2 * n_modes + 1),
        "majorana_purities": two_copies.gaussian_to_majorana(n_modes),
        "antiflatness": 2.0 * np.arange(-n_modes, n_modes + 1) ** 2,
    }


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
        if isinstance(result, SpinSpectrum):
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


@dataclass(frozen=True, eq=False)
class SpinSpectrum(Result):
    """The two-copy invariants of a state of r particles in n modes under orbital rotations.

    Attributes:
        n_modes: n.
        n_particles: r.
        probabilities: p_j, for j = 0..min(r, n − r).
        twisted_purities: ω_k = ‖Ω̃₀₁^k ψ ⊗ ψ‖²/k!², over the same range.
        rdm_purities: Tr[(ρ^(K))²] for K = 0..r, where the K-body matrix has trace C(r, K).
        rdm_entropies: The paper's quadratic entropies, 1 − Tr[(ρ^(K))²]/C(r, K)².
    """

    n_modes: int
    n_particles: int
    probabilities: np.ndarray
    twisted_purities: np.ndarray
    rdm_purities: np.ndarray
    rdm_entropies: np.ndarray

    @classmethod
    def _of(cls, n_modes: int, n_particles: int, probabilities: np.ndarray) -> SpinSpectrum:
        maps = spin_maps(n_modes, n_particles)
        return cls(n_modes, n_particles, **{k: m @ probabilities for k, m in maps.items()})

    def plucker_rank(self, *, tolerance: float = 1e-12) -> int:
        """The least k with Ω̃₀₁^k ψ ⊗ ψ = 0, which is 1 for a Slater determinant.

        Args:
            tolerance: A p_j up to this counts as zero.
        """
        above = np.flatnonzero(self.probabilities > as_real("tolerance", tolerance, 0))
        return int(above.max(initial=0)) + 1

    def to_dict(self) -> dict[str, Any]:
        """The fields and the Plücker rank, as plain data."""
        return {**super().to_dict(), "plucker_rank": self.plucker_rank()}

    def _tables(self) -> list[Table]:
        return [spin_table({"exact": self})]


@dataclass(frozen=True, eq=False)
class GaussianSpectrum(Result):
    """The two-copy invariants of a state of n modes under matchgate circuits.

    Attributes:
        n_modes: n.
        probabilities: P_m at index m + n, for m = −n..n.
        majorana_purities: B_k = 2^−n Σ_{|S|=k} |Tr ρ c_S|², for k = 0..2n.
        antiflatness: n − 2^n B_2, which equals 2 Σ m² P_m.
    """

    n_modes: int
    probabilities: np.ndarray
    majorana_purities: np.ndarray
    antiflatness: float

    @classmethod
    def _of_spin(cls, spin: SpinSpectrum) -> GaussianSpectrum:
        n, top = spin.n_modes, len(spin.probabilities) - 1
        probabilities = two_copies.spin_to_gaussian(n, top) @ spin.probabilities
        maps = gaussian_maps(n)
        purities = np.maximum(maps["majorana_purities"] @ probabilities, 0)
        purities[1::2] = 0
        return cls(n, probabilities, purities, float(maps["antiflatness"] @ probabilities))

    @classmethod
    def _of_purities(cls, purities: np.ndarray) -> GaussianSpectrum:
        n = len(purities) // 2
        probabilities = np.clip(two_copies.majorana_to_gaussian(n) @ purities, 0, 1)
        return cls(n, probabilities, purities, max(0.0, float(n - 2**n * purities[2])))

    def is_gaussian(self, *, tolerance: float = 1e-10) -> bool:
        """Whether this is a pure Gaussian state.

        Args:
            tolerance: An antiflatness up to this counts as zero.
        """
        return self.antiflatness <= as_real("tolerance", tolerance, 0)

    def to_dict(self) -> dict[str, Any]:
        """The fields and whether the state is Gaussian, as plain data."""
        return {**super().to_dict(), "is_gaussian": self.is_gaussian()}

    def _tables(self) -> list[Table]:
        return [gaussian_table({"exact": self})]


@dataclass(frozen=True, eq=False)
class StabilizerEntropy(Result):
    """The magic of a state, as a `Report` holds it.

    Attributes:
        stabilizer_purity: S₄.
        linear_entropy: M_lin = 1 − 2^n S₄.
        renyi_entropy: M₂, in bits.
        state_purity: Tr ρ².
    """

    stabilizer_purity: float
    linear_entropy: float
    renyi_entropy: float
    state_purity: float

    def _tables(self) -> list[Table]:
        return [stabilizer_table({"exact": self})]
