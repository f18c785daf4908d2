"""The exact results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._representations import two_copies
from .._support.arguments import as_real
from .._support.tables import Result, Table
from .comparison import (
    UNRECORDED,
    bounds_table,
    gaussian_table,
    method_line,
    spin_table,
    stabilizer_table,
)
from .maps import gaussian_maps, spin_maps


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
        method: How it was found.
    """

    n_modes: int
    n_particles: int
    probabilities: np.ndarray
    twisted_purities: np.ndarray
    rdm_purities: np.ndarray
    rdm_entropies: np.ndarray
    method: str = UNRECORDED

    @classmethod
    def _of(cls, n_modes: int, n_particles: int, probabilities: np.ndarray) -> SpinSpectrum:
        maps = spin_maps(n_modes, n_particles)
        fields: dict[str, Any] = {name: matrix @ probabilities for name, matrix in maps.items()}
        return cls(n_modes, n_particles, **fields)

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
        return [spin_table({"exact": self}), method_line(self.method)]


@dataclass(frozen=True, eq=False)
class SpinSpectrumBounds(Result):
    """The range in which each p_j is certain to lie, as `spin_spectrum_bounds` finds it.

    Attributes:
        n_modes: n.
        n_particles: r.
        lower: The least that p_j can be, for j = 0..min(r, n − r).
        upper: The most that it can be.
        rdm_purities: The purities on which the bounds rest, from K = 0.
        assumes_pure: Whether the bounds hold only for a pure state.
        method: How they were found.
    """

    n_modes: int
    n_particles: int
    lower: np.ndarray
    upper: np.ndarray
    rdm_purities: np.ndarray
    assumes_pure: bool
    method: str

    def _tables(self) -> list[Table]:
        return [bounds_table(self), method_line(self.method)]


@dataclass(frozen=True, eq=False)
class GaussianSpectrum(Result):
    """The two-copy invariants of a state of n modes under matchgate circuits.

    Attributes:
        n_modes: n.
        probabilities: P_m at index m + n, for m = −n..n.
        majorana_purities: B_k = 2^−n Σ_{|S|=k} |Tr ρ c_S|², for k = 0..2n.
        antiflatness: n − 2^n B_2, which equals 2 Σ m² P_m.
        method: How it was found.
    """

    n_modes: int
    probabilities: np.ndarray
    majorana_purities: np.ndarray
    antiflatness: float
    method: str = UNRECORDED

    @classmethod
    def _of_spin(cls, n: int, spin_probabilities: np.ndarray) -> GaussianSpectrum:
        top = len(spin_probabilities) - 1
        return cls._of(n, two_copies.spin_to_gaussian(n, top) @ spin_probabilities)

    @classmethod
    def _of(cls, n: int, probabilities: np.ndarray, *, has_parity: bool = True) -> GaussianSpectrum:
        maps, probabilities = gaussian_maps(n), np.clip(probabilities, 0, 1)
        purities = np.maximum(maps["majorana_purities"] @ probabilities, 0)
        if has_parity:
            purities[1::2] = 0
        return cls(n, probabilities, purities, float(maps["antiflatness"] @ probabilities))

    @classmethod
    def _of_purities(cls, n: int, purities: np.ndarray) -> GaussianSpectrum:
        """From the Majorana purities of some of the n modes. The others are empty or filled."""
        own = len(purities) // 2
        probabilities = np.clip(two_copies.majorana_to_gaussian(own) @ purities, 0, 1)
        antiflatness = max(0.0, float(own - 2**own * purities[2])) if own else 0.0
        for _ in range(n - own):
            purities = np.convolve(purities, [0.5, 0, 0.5])
        return cls(n, np.pad(probabilities, n - own), purities, antiflatness)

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
        return [gaussian_table({"exact": self}), method_line(self.method)]


@dataclass(frozen=True, eq=False)
class StabilizerEntropy(Result):
    """The magic of a state, as a `Report` holds it.

    Attributes:
        stabilizer_purity: S₄.
        linear_entropy: M_lin = 1 − 2^n S₄.
        renyi_entropy: M₂, in bits.
        state_purity: Tr ρ².
        method: How it was found.
    """

    stabilizer_purity: float
    linear_entropy: float
    renyi_entropy: float
    state_purity: float
    method: str = UNRECORDED

    def _tables(self) -> list[Table]:
        return [stabilizer_table({"exact": self}), method_line(self.method)]
