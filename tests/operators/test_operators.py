"""The adapters against explicit matrices and OpenFermion."""

import copy
from functools import partial

import ffsim
import numpy as np
import openfermion as of
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import (
    Operator,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_pauli_list,
)
from qiskit.transpiler import CouplingMap

import fermicomm_qiskit as fq
from fermicomm_qiskit._operators import jordan_wigner, pauli_sum
from fermicomm_qiskit._support import bits
from tests import oracles

coefficients = st.builds(complex, st.integers(-9, 9), st.integers(-9, 9))
ladders = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1)), max_size=7).map(tuple)


def with_terms(kind, terms):
    operator = kind()
    operator.terms = dict(terms)
    return operator


def matrix_of(operator, n):
    a = oracles.annihilators(n)
    total = np.zeros((2**n, 2**n), dtype=complex)
    for term, value in operator.terms.items():
        total += value * oracles.product([a[p].T if up else a[p] for p, up in term], 2**n)
    return total


def as_dict(paulis):
    return dict(paulis.to_list())


@given(st.dictionaries(ladders, coefficients, max_size=12))
def test_fermion_operators_in_both_directions(terms):
    operator = with_terms(of.FermionOperator, terms)
    paulis = fq.to_sparse_pauli_op(operator, 4)
    assert_allclose(paulis.to_matrix(), matrix_of(operator, 4), atol=1e-12)
    assert fq.to_fermion_operator(paulis).terms == {
        term: value for term, value in of.normal_ordered(operator).terms.items() if value
    }
    assert operator.terms == terms


@given(
    st.dictionaries(st.lists(st.integers(0, 5), max_size=6).map(tuple), coefficients, max_size=8)
)
def test_majorana_operators(terms):
    c = oracles.majoranas(3)
    expected = sum(v * oracles.product([c[i] for i in t], 8).toarray() for t, v in terms.items())
    found = fq.to_sparse_pauli_op(of.MajoranaOperator.from_dict(terms), 3)
    assert_allclose(found.to_matrix(), expected, atol=1e-12)


def test_a_molecule_in_every_form():
    molecule = of.MolecularData(filename=str(oracles.molecule_file(oracles.H2)))
    tensors = molecule.get_molecular_hamiltonian()
    fermions = of.get_fermion_operator(tensors)
    expected = matrix_of(fermions, 8)
    for form in (tensors, fermions, of.jordan_wigner(tensors), of.get_majorana_operator(fermions)):
        assert_allclose(fq.to_sparse_pauli_op(form, 8).to_matrix(), expected, atol=1e-12)


def test_modes_in_several_words(monkeypatch):
    monkeypatch.setattr(jordan_wigner, "_MERGE_FROM", 2)
    operator = of.normal_ordered(of.FermionOperator("[130^ 64^ 63 2] + 2j [70^ 70 0^] + [129]"))
    found = fq.to_sparse_pauli_op(operator, 140)
    assert as_dict(found) == as_dict(fq.to_sparse_pauli_op(of.jordan_wigner(operator), 140))
    assert fq.to_fermion_operator(found).terms == operator.terms


def test_random_paulis_survive_the_round_trip():
    paulis = SparsePauliOp(random_pauli_list(7, 3000, seed=1), oracles.random_matrix(3000, 0)[0])
    back = fq.to_sparse_pauli_op(fq.to_fermion_operator(paulis), 7)
    assert_allclose(back.to_matrix(), paulis.to_matrix(), atol=1e-10)


@pytest.mark.parametrize("small", [2e-6, 1e-12, 1e-200])
def test_small_coefficients_are_kept(small):
    term = ((7, 1), (6, 1), (5, 1), (4, 1), (3, 0), (2, 0), (1, 0), (0, 0))
    operator = with_terms(of.FermionOperator, {(): 1 + 1j * small, term: small})
    paulis = fq.to_sparse_pauli_op(operator, 8)
    assert len(paulis) == 257
    assert fq.to_fermion_operator(paulis).terms == pytest.approx(operator.terms, rel=1e-14, abs=0)
    assert fq.to_fermion_operator(paulis).terms[()].imag == small
    assert list(fq.dress(operator, 1, 8).terms.values()) == list(operator.terms.values())
    square = fq.tensor_power(SparsePauliOp(["I", "X"], [1, small**0.5]), 1, 2)
    assert as_dict(square)["XX"] == pytest.approx(small, rel=1e-14, abs=0)


def test_rounding_is_not_exported():
    terms = {((0, 1), (1, 0)): 0.1 + 0.2, ((1, 1), (0, 0)): 0.3}
    found = fq.to_sparse_pauli_op(with_terms(of.FermionOperator, terms), 2)
    assert as_dict(found).keys() == {"XX", "YY"}
    assert not found.coeffs.imag.any()
    assert fq.to_sparse_pauli_op(of.FermionOperator("0 0"), 2) == SparsePauliOp("II", 0)


def test_products_in_batches(monkeypatch):
    monkeypatch.setattr(pauli_sum, "_BATCH", 50)
    one = SparsePauliOp(random_pauli_list(2, 12, seed=1), oracles.random_matrix(12, 0)[0])
    assert_allclose(
        fq.tensor_power(one, 2, 3).to_matrix(), oracles.copies_of(one.to_matrix(), 3), atol=1e-12
    )


def test_colliding_hashes_are_told_apart():
    def mixed(key):
        key = (key ^ key >> 29) * 0x9E3779B97F4A7C15 % 2**64
        return (key ^ key >> 32) * 0xBF58476D1CE4E5B9 % 2**64

    words = np.array([[0, mixed(1)], [1, 0], [0, mixed(1)]], dtype=np.uint64)
    rows, places = bits.group_rows(words)
    assert len(rows) == 2
    assert np.array_equal(rows[places], words)


def test_dressing_puts_parities_on_the_earlier_copies():
    operator = of.FermionOperator("[1^] + 2 [0^ 1]")
    odd, even = (matrix_of(of.FermionOperator(text), 2) for text in ("1^", "2 [0^ 1]"))
    gamma, one = np.diag([1, -1, -1, 1]), np.eye(4)
    expected = oracles.kron([gamma, odd, one]) + oracles.kron([one, even, one])
    for form in (operator, of.get_majorana_operator(operator)):
        dressed = fq.dress(form, np.int64(1), np.int32(2))
        assert_allclose(matrix_of(dressed, 6), expected.toarray(), atol=1e-14)
    assert_allclose(fq.tensor_power(operator, 2, 2).to_matrix(), np.kron(*[odd + even] * 2))


@pytest.mark.parametrize(("j", "k"), [(0, 1), (2, 0), (1, 1)])
def test_generators(j, k):
    assert_allclose(matrix_of(fq.copy_hopping(2, j, k), 6), oracles.hopping(2, 3, j, k).toarray())
    assert_allclose(matrix_of(fq.copy_bilinear(2, j, k), 6), oracles.bilinear(2, 3, j, k).toarray())
    assert_allclose(fq.copy_parity(2, j, 3).to_matrix(), oracles.parity(2, 3, j).toarray())
    majorana = oracles.majoranas(6)[4 * j + k + 1].toarray()
    assert_allclose(matrix_of(fq.dressed_majorana(2, j, k + 1), 6), majorana)


def test_copies_of_a_circuit():
    one = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(1, "b"), global_phase=0.4)
    one.ry(Parameter("angle"), 0)
    one.cx(0, 1)
    one.t(1)
    bound = one.assign_parameters([0.3])
    one.measure_all()
    before = copy.deepcopy(one)
    found = fq.tensor_power_circuit(one, 3).assign_parameters([0.3])
    assert_allclose(Operator(found).data, oracles.copies_of(Operator(bound).data, 3), atol=1e-14)
    assert one == before
    routed = transpile(bound, coupling_map=CouplingMap.from_line(20), initial_layout=[9, 7])
    state = Statevector(fq.tensor_power_circuit(routed, 2)).data[:16]
    assert_allclose(state, oracles.copies_of(Statevector(bound).data, 2), atol=1e-14)


@pytest.mark.parametrize(
    ("operator", "error", "cause"),
    [
        (of.FermionOperator("2^"), ValueError, "mode 2, but there are only 2"),
        (of.QubitOperator("X5"), ValueError, "mode 5"),
        (of.MajoranaOperator((4,)), ValueError, "mode 2"),
        (SparsePauliOp("XXX"), ValueError, "3 qubits"),
        (of.FermionOperator("0^", sympy.Symbol("g")), TypeError, "symbolic coefficient g"),
        (SparsePauliOp(["X"], np.array([Parameter("g")])), TypeError, "symbolic coefficient .*g"),
        (of.FermionOperator("0^", np.nan), ValueError, "nan"),
        (of.BosonOperator("0^"), TypeError, "BosonOperator"),
        ("XX", TypeError, "str"),
    ],
)
def test_bad_operators(operator, error, cause):
    for call in (fq.to_sparse_pauli_op, lambda op, n: fq.dress(op, 0, n)):
        with pytest.raises(error, match=cause):
            call(operator, 2)


def test_exponential_expansions_are_refused():
    with pytest.raises(fq.TooLargeError, match="50 modes"):
        fq.to_fermion_operator(SparsePauliOp("Z" * 50))
    with pytest.raises(fq.TooLargeError, match="50 modes"):
        fq.to_sparse_pauli_op(of.FermionOperator([(p, 1) for p in range(50)]), 50)
    with pytest.raises(fq.TooLargeError, match="40 copies"):
        fq.tensor_power(SparsePauliOp(["X", "Z"]), 1, 40)


def test_ffsims_operators_act_as_ffsim_says():
    norb, nelec = 3, (2, 1)
    vector = ffsim.random.random_state_vector(ffsim.dim(norb, nelec), seed=1)
    on_qubits = partial(ffsim.qiskit.ffsim_vec_to_qiskit_vec, norb=norb, nelec=nelec)
    for operator in (
        ffsim.random.random_fermion_hamiltonian(norb, n_terms=6, seed=1),
        ffsim.random.random_molecular_hamiltonian(norb, seed=1),
        ffsim.random.random_diagonal_coulomb_hamiltonian(norb, seed=1),
        ffsim.random.random_double_factorized_hamiltonian(norb, seed=1),
    ):
        found = fq.to_sparse_pauli_op(operator, 6).to_matrix() @ on_qubits(vector)
        expected = on_qubits(ffsim.linear_operator(operator, norb, nelec) @ vector)
        assert_allclose(found, expected, atol=1e-10)
        with pytest.raises(ValueError, match=r"3 orbitals of each spin, .* 4 modes"):
            fq.to_sparse_pauli_op(operator, 4)
    tiny = ffsim.FermionOperator({(ffsim.cre_a(2), ffsim.des_a(2)): 2e-30, (): 1e-30})
    assert as_dict(fq.to_sparse_pauli_op(tiny, 3)) == pytest.approx(
        {"III": 2e-30, "ZII": -1e-30}, abs=0
    )
    assert ffsim.number_operator(0) + ffsim.number_operator(1) in fq.Commutant(
        "particle_preserving", 4, 1
    )


def test_diagonal_coulomb_hamiltonians_and_sparse_observables():
    coulomb = of.random_diagonal_coulomb_hamiltonian(4, seed=1)
    expected = matrix_of(of.get_fermion_operator(coulomb), 4)
    assert_allclose(fq.to_sparse_pauli_op(coulomb, 4).to_matrix(), expected, atol=1e-12)
    observable = SparseObservable.from_list([("1IX", 2e-30), ("I+I", 0)])
    assert as_dict(fq.to_sparse_pauli_op(observable, 3)) == {"IIX": 1e-30, "ZIX": -1e-30}
    occupation = SparseObservable("I1")
    assert fq.to_fermion_operator(occupation) == of.FermionOperator("0^ 0")
    assert fq.haar_variance("particle_preserving", occupation, "01") == pytest.approx(1 / 12)
    with pytest.raises(fq.TooLargeError, match="SparseObservable"):
        fq.to_sparse_pauli_op(SparseObservable("1" * 60), 60)
    with pytest.raises(TypeError, match=r"not numpy\.ndarray"):
        fq.to_sparse_pauli_op(np.eye(2), 1)
