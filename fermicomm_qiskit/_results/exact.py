"""The exact results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._representations import two_copies
from .._support.arguments import as_real
from .._support.tables import Result, Table
from .comparison import gaussian_table, spin_table, stabilizer_table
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
