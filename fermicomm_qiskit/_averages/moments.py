"""Exact Haar moments of expectation values: checking the question, and choosing the route."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._commutant.commutant import Commutant
from .._commutant.expectation import state_traces
from .._commutant.sectors import sector_cost
from .._operators.conversion import as_pauli_sum
from .._operators.pauli_sum import POWERS_OF_I, PauliSum
from .._representations.copy_groups import copy_group
from .._representations.groups import Group, as_group
from .._states.adapters import StateLike, as_state
from .._states.explicit import ExplicitState
from .._support import bits
from .._support.arguments import as_integer, type_name
from .._support.limits import require
from .gaussian_states import gaussian_moment
from .majorana_moments import MajoranaMoments
from .orbital_moments import OrbitalMoments

_HERMITIAN_TOLERANCE = 1e-10
_ROUTES = (
    "Orders 1 and 2 need no twirl, for any state. Nor do orders 3 and 4 for a bitstring, under the "
    "matchgate and orthogonal groups."
)


def haar_moment(group: Group | str, observable: Any, state: StateLike, order: int) -> float:
    """E_U[(Tr U ρ U† O)^order] over the Haar measure of a group, exactly.

    The route depends on the question:

    - Orders 1 and 2 work for any state, from its purities, and for a bitstring at any size.
    - Orders 3 and 4 work for a bitstring at any size, under the matchgate and orthogonal groups.
    - Everything else takes a twirl, which works up to about 16 qubits in all copies together.

    Args:
        group: ``"matchgate"``, ``"particle_preserving"`` or ``"orthogonal"``.
        observable: A Hermitian ``SparsePauliOp``, or anything that `to_sparse_pauli_op` takes.
        state: ρ.
        order: The power.

    Raises:
        ValueError: If the observable is not Hermitian, or is wider than the state.
        TooLargeError: If no route is within the limits.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> round(1 / fq.haar_moment("matchgate", SparsePauliOp("Z"), "0" * 50, order=2))
        99
    """
    group, order = as_group(group), as_integer("order", order)
    checked = as_state(state).explicit()
    paulis = _hermitian(observable, checked)
    _require_route(group, checked, order)
    return _moment(group, [paulis] * order, checked)


def haar_mixed_moment(group: Group | str, observables: Sequence[Any], state: StateLike) -> float:
    """E_U[Π_i Tr U ρ U† O_i], by the routes of `haar_moment`, and with its errors.

    Example:
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> zs = [SparsePauliOp(label) for label in ("IZ", "ZI", "ZZ")]
        >>> round(1 / fq.haar_mixed_moment("orthogonal", zs, "0" * 50))
        9603
    """
    if not isinstance(observables, list | tuple):
        raise TypeError(f"observables must be a list of operators, not {type_name(observables)}.")
    group, checked = as_group(group), as_state(state).explicit()
    paulis = [_hermitian(observable, checked) for observable in observables]
    _require_route(group, checked, len(paulis))
    return _moment(group, paulis, checked)


def haar_variance(group: Group | str, observable: Any, state: StateLike) -> float:
    """The variance of Tr U ρ U† O over a group, with no cancellation against the mean.

    The arguments and the errors are those of `haar_moment`.

    Example:
        >>> from openfermion import FermionOperator
        >>> occupation = FermionOperator("0^ 0") + 1e9
        >>> round(1 / fq.haar_variance("particle_preserving", occupation, "01" * 50))
        404
    """
    group, checked = as_group(group), as_state(state).explicit()
    paulis = _hermitian(observable, checked)
    return max(_low_orders(group, checked).covariance(paulis, paulis), 0.0)


def haar_covariance(group: Group | str, first: Any, second: Any, state: StateLike) -> float:
    """The covariance of two observables' expectation values over a group, as in `haar_variance`.

    Example:
        >>> from openfermion import FermionOperator
        >>> n_0, n_1 = FermionOperator("0^ 0"), FermionOperator("1^ 1")
        >>> round(1 / fq.haar_covariance("particle_preserving", n_0, n_1, "01"))
        -12
    """
    group, checked = as_group(group), as_state(state).explicit()
    paulis = _hermitian(first, checked), _hermitian(second, checked)
    return _low_orders(group, checked).covariance(*paulis)


def unitary_frame_potential(group: Group | str, n_modes: int, order: int) -> int:
    """E_U |Tr U|^{2·order}, which is the dimension of the commutant of that many copies.

    Example:
        >>> fq.unitary_frame_potential("matchgate", 50, 2)
        202
    """
    return Commutant(group, n_modes, as_integer("order", order, 1)).dimension


def state_frame_potential(group: Group | str, state: StateLike, order: int) -> Fraction | float:
    """E_U[(Tr ρ U ρ U†)^order], the frame potential of a state's orbit.

    Returns:
        For a bitstring, an exact ``Fraction`` at any size. For another state, a float from a twirl.

    Raises:
        TooLargeError: If that twirl is past the limits.

    Example:
        >>> fq.state_frame_potential("particle_preserving", "0011", 2)
        Fraction(1, 20)
    """
    group, order, checked = (
        as_group(group),
        as_integer("order", order, 1),
        as_state(state).explicit(),
    )
    dual = copy_group(group, checked.n_modes, order)
    if checked.is_bitstring:
        return Fraction(1, dual.multiplicity(dual.free_label(checked.most_likely_number)))
    memory, work = sector_cost(dual, pairs=not checked.has_amplitudes)
    job = f"Twirling {order} copies of {checked.n_modes} modes"
    require(job, memory=memory, work=work, advice="A bitstring works at any size.")
    traces = state_traces(dual, checked)
    return float(sum(np.linalg.norm(t) ** 2 / dual.multiplicity(x) for x, t in traces.items()))


def _low_orders(group: Group, state: ExplicitState) -> MajoranaMoments | OrbitalMoments:
    if group is Group.PARTICLE_PRESERVING:
        return OrbitalMoments(state)
    return MajoranaMoments(state, reflections=group is Group.ORTHOGONAL)


def _is_gaussian_case(group: Group, state: ExplicitState, order: int) -> bool:
    return order <= 4 and group is not Group.PARTICLE_PRESERVING and state.is_bitstring


def _require_route(group: Group, state: ExplicitState, order: int) -> None:
    if order > 2 and not _is_gaussian_case(group, state, order):
        memory, work = sector_cost(copy_group(group, state.n_modes, order), pairs=True)
        job = f"Order {order} on {state.n_modes} modes takes a twirl of that many copies, which"
        require(job, memory=memory, work=work, advice=_ROUTES)


def _moment(group: Group, observables: list[PauliSum], state: ExplicitState) -> float:
    order = len(observables)
    if order <= 2:
        moments = _low_orders(group, state)
        product = float(np.prod([moments.mean(observable) for observable in observables]))
        return product + (moments.covariance(*observables) if order == 2 else 0)
    if _is_gaussian_case(group, state, order):
        return gaussian_moment(observables, state.parity if group is Group.MATCHGATE else None)
    return Commutant(group, state.n_modes, order).twirl(observables).expectation(state).real


def _hermitian(observable: Any, state: ExplicitState) -> PauliSum:
    """The observable on the state's qubits, with the rounding of its imaginary parts removed."""
    paulis = as_pauli_sum(observable, state.n_modes)
    values = paulis.hermitian_coefficients()
    if not values.imag.any():
        return paulis
    # A large constant must not hide a fault in the other terms.
    sizes = np.abs(values)
    scales = np.maximum(sizes, sizes[(paulis.x | paulis.z).any(axis=1)].max(initial=0))
    if (np.abs(values.imag) > _HERMITIAN_TOLERANCE * scales).any():
        worst = values[(np.abs(values.imag) / scales).argmax()]
        raise ValueError(
            f"The observable must be Hermitian, but has a Pauli term with coefficient {worst:.6g}. "
            "Add its adjoint, or take its two Hermitian parts one at a time."
        )
    real = values.real * POWERS_OF_I[bits.weights(paulis.x & paulis.z) % 4]
    return PauliSum(paulis.width, paulis.x, paulis.z, real)
