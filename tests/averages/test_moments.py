"""Haar moments against a brute-force twirl, closed forms and sampling."""

import itertools
from fractions import Fraction
from functools import reduce
from math import comb, factorial, prod

import numpy as np
import openfermion as of
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from scipy import stats

import fermicomm_qiskit as fq
from fermicomm_qiskit._averages import gaussian_states
from tests import oracles, wick
from tests.commutant.test_commutant import PP, TIGHT, dense
from tests.oracles import GROUPS

KINDS = [{}, {"rank": 2}, {"r": 1}, {"r": 1, "rank": 2}, {"parity": 1}, {"parity": 0, "rank": 2}]


def observable(n, seed):
    """Every Pauli string occurs: odd terms, parity terms, and terms that change the number."""
    matrix = oracles.random_matrix(2**n, seed)
    return SparsePauliOp.from_operator((matrix + matrix.conj().T) / 2**n)


def brute_force(group, observables, state):
    n, t = oracles.modes_of(state), len(observables)
    twirled = oracles.twirl(group, n, t, oracles.copies_of(oracles.density(state), t))
    return np.trace(twirled @ reduce(np.kron, [o.to_matrix() for o in observables])).real


def by_twirl(group, observables, state):
    """Through the commutant, which other tests hold to brute force."""
    commutant = fq.Commutant(group, observables[0].num_qubits, len(observables))
    return commutant.twirl(observables).expectation(state).real


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(
    ("n", "order"), [(1, 1), (3, 1), (1, 2), (2, 2), (3, 2), (2, 3), (1, 4), (1, 5)]
)
def test_every_route_matches_brute_force(group, n, order):
    observables = [observable(n, seed) for seed in range(order)]
    states = [oracles.random_state(n, 3, **kind) for kind in KINDS] + list(np.eye(2**n)[[0, 1, -1]])
    for state in states:
        found = fq.haar_mixed_moment(group, observables, state)
        assert_allclose(found, brute_force(group, observables, state), **TIGHT)
        found = fq.haar_moment(group, observables[0], state, order)
        assert_allclose(found, brute_force(group, observables[:1] * order, state), **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("n", [4, 5])
def test_purities_match_the_twirl(group, n):
    a, b = observable(n, 0), observable(n, 1)
    for state in [
        *(oracles.random_state(n, 3, **kind) for kind in [*KINDS, {"r": 2}]),
        "01101"[:n],
    ]:
        means = [by_twirl(group, [o], state) for o in (a, b)]
        covariance = by_twirl(group, [a, b], state) - prod(means)
        assert_allclose(fq.haar_covariance(group, a, b, state), covariance, **TIGHT)
        variance = by_twirl(group, [a, a], state) - means[0] ** 2
        assert_allclose(fq.haar_variance(group, a, state), variance, **TIGHT)


@given(st.sampled_from(GROUPS), st.sampled_from(KINDS), st.integers(0, 2**32))
def test_few_terms_of_low_degree(group, kind, seed):
    rng, state = np.random.default_rng(seed), oracles.random_state(6, seed, **kind)
    terms = {tuple(rng.choice(12, rng.integers(1, 4), replace=False)): 1 + 1j for _ in range(4)}
    paulis = fq.to_sparse_pauli_op(of.MajoranaOperator.from_dict(terms), 6)
    paulis += paulis @ SparsePauliOp("Z" * 6, rng.normal())
    paulis += paulis.adjoint()
    assert_allclose(
        fq.haar_moment(group, paulis, state, 2), by_twirl(group, [paulis] * 2, state), **TIGHT
    )


@pytest.mark.parametrize("group", ["matchgate", "orthogonal"])
@pytest.mark.parametrize(("n", "order"), [(2, 4), (3, 3), (3, 4), (4, 3)])
def test_quadruples_match_the_twirl(group, n, order, monkeypatch):
    monkeypatch.setattr(gaussian_states, "_PAIRS_PER_CHUNK", 64)
    observables = [observable(n, seed) for seed in range(order)]
    for state in ("0000"[:n], "1000"[:n]):
        found = fq.haar_mixed_moment(group, observables, state)
        assert_allclose(found, by_twirl(group, observables, state), **TIGHT)


def monomial(degree):
    return of.MajoranaOperator(tuple(range(100 - degree, 100)), 1j ** (degree // 2))


def test_monomials_at_50_modes():
    n, total = 50, 0
    for k in range(n + 1):
        second, fourth = (fq.haar_moment("matchgate", monomial(2 * k), "0" * n, t) for t in (2, 4))
        assert_allclose(second, comb(n, k) / comb(2 * n, 2 * k), rtol=1e-13)
        total += comb(2 * n, 2 * k) * fourth
    assert_allclose(total / 4**n, (n + 2) / comb(2 * n + 2, n + 1), rtol=1e-12)


@pytest.mark.parametrize(("n", "r"), [(2, 1), (50, 1), (50, 20), (50, 49), (300, 100)])
def test_an_occupation_is_beta_distributed(n, r):
    state, number, law = "0" * (n - r) + "1" * r, of.FermionOperator("1^ 1"), stats.beta(r, n - r)
    assert_allclose(fq.haar_moment(PP, number, state, 1), law.mean(), rtol=1e-13)
    assert_allclose(fq.haar_variance(PP, number, state), law.var(), rtol=1e-13)


def test_a_sum_of_long_z_strings_over_slater_determinants():
    """The full sum is invariant, and the string that is left out is ZZ times the parity."""
    invariant = fq.symmetric_z_sum(40, 38).to_sparse_pauli_op()
    assert fq.haar_variance(PP, invariant, "0001" * 10) == 0
    assert fq.haar_variance(PP, invariant[1:], "0001" * 10) == pytest.approx(
        fq.haar_variance(PP, SparsePauliOp("ZZ"), "0001" * 10), rel=1e-12
    )


def test_long_pauli_strings_over_slater_determinants():
    """The squares of all Paulis add up to 2^n, and each one's mean depends on three counts."""
    n, total = 20, 0
    for flips, zs in itertools.product(range(0, n + 1, 2), range(n + 1)):
        if flips + zs <= n:
            term = (*range(0, 2 * flips, 2), *range(2 * flips, 2 * (flips + zs)))
            hermitian = of.MajoranaOperator(term, 1j ** (len(term) // 2))
            count = comb(n, flips) * 2**flips * comb(n - flips, zs)
            total += count * fq.haar_moment(PP, hermitian, "1" * 7 + "0" * 13, 2)
    assert_allclose(total, 2**n, rtol=1e-12)
    assert fq.haar_variance(PP, SparsePauliOp("Z" * 64), "01" * 32) == 0


@pytest.mark.parametrize("group", GROUPS)
def test_the_variance_does_not_cancel_against_the_mean(group):
    small, state = SparsePauliOp(["IZIIII", "IIXXII"], [0.25, 0.5]), "010110"
    invariant = SparsePauliOp(["I" * 6], 1e12)
    if group == PP:
        invariant += fq.to_sparse_pauli_op(of.number_operator(6) ** 2, 6) * (1e9 + 1)
    elif group == "matchgate":
        invariant += SparsePauliOp("Z" * 6, 1e12)
    expected = fq.haar_variance(group, small, state)
    assert_allclose(fq.haar_variance(group, small + invariant, state), expected, rtol=1e-10)


@pytest.mark.parametrize("group", GROUPS)
def test_a_wide_state_needs_only_its_low_purities(group):
    """A free state has the moments of a bitstring. The limit rules out a full pass."""
    circuit, hamiltonian = fq.random_slater_circuit(16, 8, seed=1), wick.hubbard(16)
    if group != PP:
        circuit.compose(fq.random_matchgate_circuit(16, seed=1), inplace=True)
    state = Statevector(circuit)
    with fq.set_limits(work=5e9):
        found = fq.haar_variance(group, hamiltonian, state)
    assert_allclose(found, fq.haar_variance(group, hamiltonian, "01" * 8), **TIGHT)


def test_few_determinants_on_many_modes():
    state = {"01" * 50: 0.6, "10" * 50: 0.8}
    purity = 50 * (0.6**4 + 0.8**4)
    expected = (purity - 25) * (1 - 1 / 100) / (100**2 - 1)
    assert_allclose(fq.haar_variance(PP, of.FermionOperator("0^ 0"), state), expected)


def test_hubbard_over_slater_determinants_agrees_with_wick():
    rng, hamiltonian, state = np.random.default_rng(0), wick.hubbard(64), "01" * 32
    energies = np.array([wick.slater_energy(64, 32, rng) for _ in range(6000)])
    mean, variance = (
        fq.haar_moment(PP, hamiltonian, state, 1),
        fq.haar_variance(PP, hamiltonian, state),
    )
    for values, exact in ((energies, mean), ((energies - mean) ** 2, variance)):
        assert abs(values.mean() - exact) < 3.5 * stats.sem(values) < 0.07 * exact


def test_hubbard_over_gaussian_states_agrees_with_wick():
    rng, hamiltonian, state = np.random.default_rng(0), wick.hubbard(64), "01" * 32
    energies = np.array([wick.gaussian_energy(64, rng) for _ in range(6000)])
    # Shifted, so that the higher moments are not just powers of the mean.
    for shift, order in itertools.product((0, 32), range(1, 5)):
        values = (energies - shift) ** order
        exact = fq.haar_moment("matchgate", hamiltonian - shift, state, order)
        assert abs(values.mean() - exact) < 3.5 * stats.sem(values)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("n", "t"), [(3, 1), (3, 2), (2, 3)])
def test_frame_potentials(group, n, t):
    assert (
        fq.unitary_frame_potential(group, n, t) == oracles.invariant_operators(group, n, t).shape[1]
    )
    for state in (np.eye(2**n)[1], oracles.random_state(n, 0), oracles.random_state(n, 0, rank=2)):
        twirled = oracles.twirl(group, n, t, oracles.copies_of(oracles.density(state), t))
        assert_allclose(
            float(fq.state_frame_potential(group, state, t)), np.linalg.norm(twirled) ** 2
        )
    assert fq.state_frame_potential(PP, "0" * 49 + "1", 7) == Fraction(1, comb(56, 7))


def explicit_wan(n, sizes):
    c, total = oracles.monomials(n), 0
    for a in itertools.combinations(range(2 * n), sizes[0]):
        for b in itertools.combinations(sorted({*range(2 * n)} - {*a}), sizes[1]):
            for rest in itertools.combinations(sorted({*range(2 * n)} - {*a, *b}), sizes[2]):
                x, y, z = (c[sum(1 << mu for mu in part)] for part in (a, b, rest))
                total += oracles.kron([x @ y, y @ z, z @ x])
    return total


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_basis_of_wan_et_al_matches_explicit_matrices(n):
    basis, units = fq.wan_basis(n), fq.Commutant("orthogonal", n, 3).basis()
    units = sp.vstack([unit.to_sparse_matrix().reshape(1, -1) for unit in units], format="csr")
    explicit = sp.vstack([explicit_wan(n, k).reshape(1, -1) for k in basis.sizes], format="csr")
    assert abs(sp.csr_array(basis.to_gelfand_tsetlin.T) @ units - explicit).max() < 1e-10
    assert abs(sp.csr_array(basis.from_gelfand_tsetlin.T) @ explicit - units).max() < 1e-10
    for sizes, group in itertools.product(basis.sizes[:: 2 * n - 1], ["matchgate", "orthogonal"]):
        found = dense(fq.wan_element(n, sizes, group=group))
        assert_allclose(found, explicit_wan(n, sizes).toarray(), **TIGHT)


def test_the_change_of_basis_at_10_modes():
    basis = fq.wan_basis(10)
    scale = (
        np.array([prod(map(factorial, (*k, 20 - sum(k)))) for k in basis.sizes], dtype=float) ** 0.5
    )
    product = basis.from_gelfand_tsetlin @ basis.to_gelfand_tsetlin
    assert_allclose(product * scale / scale[:, None], np.eye(comb(23, 3)), **TIGHT)


def test_errors():
    z, many = SparsePauliOp("Z"), SparsePauliOp(random_pauli_list(30, 10**6, seed=1, phase=False))
    for error, cause, call in [
        (
            ValueError,
            "Hermitian",
            lambda: fq.haar_variance(PP, of.FermionOperator("0^ 1") + 1e15, "01"),
        ),
        (ValueError, "only 2", lambda: fq.haar_moment(PP, SparsePauliOp("ZZZ"), "01", 1)),
        (ValueError, "mode 2", lambda: fq.haar_moment(PP, of.FermionOperator("2^ 2"), "01", 1)),
        (ValueError, "order", lambda: fq.haar_moment(PP, z, "01", -1)),
        (TypeError, "list", lambda: fq.haar_mixed_moment(PP, z, "01")),
        (fq.TooLargeError, "Orders 1 and 2", lambda: fq.haar_moment(PP, z ^ z ^ z, "01" * 10, 3)),
        (fq.TooLargeError, "Order 5 on 20", lambda: fq.haar_moment("matchgate", z, "01" * 10, 5)),
        (fq.TooLargeError, "copies", lambda: fq.haar_moment("matchgate", z, "0", 10**12)),
        (fq.TooLargeError, "terms", lambda: fq.haar_moment("orthogonal", many, "0" * 30, 4)),
        (ValueError, "at most 4", lambda: fq.wan_element(2, (2, 2, 1))),
        (fq.TooLargeError, "50 modes", lambda: fq.wan_basis(50)),
    ]:
        with pytest.raises(error, match=cause):
            call()
    assert fq.haar_moment(PP, z, "01", 0) == 1
    assert all(fq.haar_moment(g, 0 * z, "01", t) == 0 for g in GROUPS for t in range(1, 5))
