"""A state of which only the one- and two-body reduced density matrices are known."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_array
from .._support.limits import require
from .._support.warnings import warn
from .capabilities import Conversion, HasRDMs, NoAnswerError, State

_TOLERANCE = 1e-5
# Approximate methods such as coupled cluster give RDMs with eigenvalues a little out of range.
# Up to these misses, for one and for two bodies, they are taken as they are, with a warning.
_APPROXIMATE = {1: 1e-3, 2: 5e-2}


class RDMState(HasRDMs):
    """All that the invariants need of the RDMs. The matrices themselves are not kept."""

    def __init__(self, occupations: np.ndarray, rdm_purities: np.ndarray) -> None:
        self.n_modes = len(occupations)
        self.occupations, self.rdm_purities = occupations, rdm_purities

    def __repr__(self) -> str:
        return f"<RDMs of {self.particle_number} particles in {self.n_modes} modes>"

    @property
    def particle_number(self) -> int:
        return round(self.occupations.sum())

    def preparation(self) -> NoReturn:
        raise NoAnswerError(
            "This needs the whole state, and RDMs do not determine it. They give rdm_purities, "
            "antiflatness and spin_spectrum_bounds."
        )

    def simulation(self) -> Conversion:
        self.preparation()


def from_rdms(one_body: ArrayLike, two_body: ArrayLike | None = None) -> State:
    """What the lowest RDMs say of a state of fixed particle number, pure or mixed.

    It goes into `rdm_purities`, `antiflatness`, `spin_spectrum_bounds` and `analyze`. It has whole
    spectra only if there are no more particles, or holes, than the order of the RDMs.

    Args:
        one_body: ⟨a†_p a_q⟩ at ``[p, q]``, over spin orbitals.
        two_body: ⟨a†_p a†_q a_r a_s⟩ at ``[p, q, r, s]``, as in OpenFermion.

    Raises:
        ValueError: If they are no RDMs, or do not belong together.

    Warns:
        UserWarning: If their eigenvalues are slightly out of range, as coupled cluster's can be.

    Examples:
        >>> rdms = fq.from_rdms(np.diag([0.64, 0.64, 0.36, 0.36]))
        >>> fq.rdm_purities(rdms, max_order=1).round(4)
        array([1.    , 1.0784])
    """
    one = as_array("one_body", one_body)
    if one.ndim != 2 or one.shape[0] != one.shape[1] or not one.size:
        raise ValueError(f"one_body must be a square matrix, but has shape {one.shape}.")
    _check("one_body must be Hermitian, but differs from its adjoint by", one - one.conj().T)
    occupations = np.linalg.eigvalsh((one + one.conj().T) / 2)
    worst = occupations[np.abs(occupations - 0.5).argmax()]
    notes = _check_range(
        1, "one_body must have eigenvalues from 0 to 1", worst, abs(worst - 0.5) - 0.5
    )
    r = round(trace := occupations.sum())
    _check(
        f"one_body must have a whole number of particles as its trace, but {trace:.8g} misses by",
        np.array(trace - r) / max(r, 1) ** 0.5,
        scale=max(r, 1) ** 0.5,
    )
    purities = [1.0, float(occupations @ occupations)]
    if two_body is not None:
        pairs = _pair_matrix(two_body, one, r)
        lowest = np.linalg.eigvalsh(pairs).min(initial=0)
        notes += _check_range(2, "two_body must be positive semidefinite", lowest, -lowest)
        purities.append(float(np.vdot(pairs, pairs).real))
    state = RDMState(occupations, np.array(purities))
    state.notes = notes
    return state


def _pair_matrix(two_body: ArrayLike, one: np.ndarray, r: int) -> np.ndarray:
    """The checked 2-RDM as a matrix over pairs of modes, with trace C(r, 2)."""
    n = len(one)
    require(f"A 2-RDM of {n} modes", memory=64 * n**4, work=4 * n**6)
    two = as_array("two_body", two_body)
    if two.shape != (n,) * 4:
        raise ValueError(
            f"two_body must have shape {(n,) * 4} to go with one_body, but has shape {two.shape}."
        )
    hint = (
        " It must be ⟨a†_p a†_q a_r a_s⟩ over spin orbitals. PySCF and ffsim use another order of "
        "the indices, and may sum over spins."
    )
    for first in (0, 2):
        miss = two + two.swapaxes(first, first + 1)
        claim = f"two_body must be antisymmetric in its indices {first} and {first + 1}"
        _check(f"{claim}, but misses by", miss, hint=hint)
    _check("two_body must be Hermitian, but differs from its adjoint by", two - two.T.conj())
    _check(
        f"two_body must contract to {r} − 1 times one_body, but misses by",
        np.einsum("pqqs->ps", two) - (r - 1) * one,
        hint=hint,
    )
    low, high = np.triu_indices(n, 1)
    return two[low, high][:, high, low]


def _check(claim: str, miss: np.ndarray, *, scale: float = 1, hint: str = "") -> None:
    if (size := np.abs(miss).max()) > _TOLERANCE:
        raise ValueError(f"{claim} {size * scale:.3g}.{hint}")


def _check_range(order: int, claim: str, eigenvalue: float, miss: float) -> tuple[str, ...]:
    """Refuse an eigenvalue that is far out of range, and return a note on one that is slightly."""
    message = f"{claim}, but has the eigenvalue {eigenvalue:.8g}, which misses by {miss:.3g}."
    if miss > _APPROXIMATE[order]:
        raise ValueError(message)
    if miss <= _TOLERANCE:
        return ()
    note = f"These RDMs belong to no exact state, so all values are approximate: {message}"
    warn(note, UserWarning)
    return (note,)
