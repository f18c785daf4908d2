"""The commutants against brute force, and against the paper's theorems."""

import itertools
import pickle
from fractions import Fraction
from math import factorial, prod

import numpy as np
import openfermion as of
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from qiskit.quantum_info import DensityMatrix, Operator, SparsePauliOp

import fermicomm_qiskit as fq
from fermicomm_qiskit._commutant import expressions
from fermicomm_qiskit._support import costs
from tests import oracles
from tests.operators.test_operators import matrix_of
from tests.oracles import GROUPS

PP = "particle_preserving"
TIGHT = {"atol": 1e-10, "rtol": 0}


def sizes(most):
    return [(n, t) for n in range(1, most + 1) for t in range(1, most // n + 1)]


def dense(element):
    return element.to_sparse_matrix().toarray()


def from_blocks(element):
    """The same element without its Pauli formula, so that it goes through the sectors."""
    group, expression = element._group, element._expression
    blocks = {label: expressions.block_of(group, expression, label) for label in group.labels()}
    return fq.CommutantElement(element.commutant, expressions.explicit(blocks))


def explicit_generator(group, n, t, j, k):
    if group == PP:
        return oracles.hopping(n, t, j, k)
    if group == "matchgate":
        return oracles.bilinear(n, t, j, k)
    angles = sum(oracles.parity(n, t, copy).diagonal() for copy in range(0, t, 2)) * np.pi / 4
    v = sp.diags_array(np.exp(1j * angles))
    return v @ oracles.bilinear(n, t, j, k) @ v.conj()


def pfaffian(matrices, axes):
    if len(axes) == 2:
        return -1j * matrices[axes]
    return sum(
        (-1) ** i * -1j * matrices[axes[0], b] @ pfaffian(matrices, axes[1 : i + 1] + axes[i + 2 :])
        for i, b in enumerate(axes[1:])
    )


def chain_invariants(group, n, t):
    """Casimirs of each subgroup as explicit matrices, with their textbook eigenvalues on a row."""
    g = {(j, k): explicit_generator(group, n, t, j, k) for j in range(t) for k in range(t)}
    for m in range(1 if group == PP else 2, t + 1):
        pairs = list(itertools.product(range(m), repeat=2))
        if group == PP:
            yield t - m, sum(g[j, j] for j in range(m)), sum
            quadratic = sum(g[j, k] @ g[k, j] for j, k in pairs)
            yield (
                t - m,
                quadratic,
                lambda w, m=m: sum(x * (x + m - 1 - 2 * i) for i, x in enumerate(w)),
            )
            continue
        quadratic = -sum(g[j, k] @ g[j, k] for j, k in pairs if j < k)
        yield t - m, quadratic, lambda w, m=m: sum(x * (x + m - 2 - 2 * i) for i, x in enumerate(w))
        if m % 2 == 0:
            value = lambda w: prod(x + len(w) - 1 - i for i, x in enumerate(w))  # noqa: E731
            yield t - m, pfaffian(g, tuple(range(m))), value


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("n", "t"), sizes(8))
def test_matrix_units(group, n, t):
    commutant, rng = fq.Commutant(group, n, t), np.random.default_rng(0)
    u = oracles.copies_of(oracles.random_group_element(group, n, 0), t)
    invariants = list(chain_invariants(group, n, t))
    assert sum(1 for _ in commutant.basis()) == commutant.dimension
    projectors, previous = 0, np.zeros_like(u)
    for irrep in commutant.irreps():
        patterns = list(irrep.patterns())
        assert patterns == sorted(set(patterns), reverse=True)
        assert len(patterns) == irrep.dimension
        for _ in range(min(irrep.dimension, 2)):
            a, b, c, d = (patterns[i] for i in rng.integers(len(patterns), size=4))
            ab, ba, cd, ad = (
                dense(irrep.matrix_unit(*p)) for p in ((a, b), (b, a), (c, d), (a, d))
            )
            assert_allclose(u @ ab, ab @ u, **TIGHT)
            assert_allclose(ab.conj().T, ba, **TIGHT)
            assert_allclose(ab @ cd, ad * (b == c), **TIGHT)
            assert_allclose(ab @ ba @ ad, ad, **TIGHT)
            assert_allclose(np.vdot(ab, ab), irrep.multiplicity, **TIGHT)
            assert_allclose(previous @ ab, 0, **TIGHT)
            for depth, matrix, value in invariants:
                assert_allclose(matrix @ ab, value(a[depth]) * ab, **TIGHT)
                assert_allclose(ab @ matrix, value(b[depth]) * ab, **TIGHT)
        previous = ab
        projectors += dense(irrep.projector())
    assert_allclose(projectors, np.eye(len(u)), **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("n", "t"), [*sizes(8), (3, 3), (2, 5)])
def test_small_matrices_are_those_of_the_generators(group, n, t):
    """Since the generators span the algebra, this fixes every matrix unit and its phase."""
    commutant = fq.Commutant(group, n, t)
    pairs = {(j, j + 1) for j in range(t - 1)} | {(t - 1, 0)}
    for j, k in (pair for pair in pairs if pair[0] != pair[1] or group == PP):
        expected = explicit_generator(group, n, t, j, k)
        for element in (commutant.generator(j, k), from_blocks(commutant.generator(j, k))):
            found = element.to_sparse_matrix()
            assert abs(found - expected).max() < 1e-12
            assert found.nnz == (abs(expected) > 1e-12).nnz
    for j in range(t) if group != "orthogonal" else ():
        found = from_blocks(commutant.parity(j)).to_sparse_pauli_op()
        assert found.paulis == fq.copy_parity(n, j, t).paulis
        assert_allclose(found.coeffs, 1, **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("n", "t"), sizes(6))
def test_dimension_and_twirl_match_a_null_space(group, n, t):
    commutant, matrix = fq.Commutant(group, n, t), oracles.random_matrix(2 ** (n * t), 0)
    assert commutant.dimension == oracles.invariant_operators(group, n, t).shape[1]
    found, expected = commutant.twirl(matrix), oracles.twirl(group, n, t, matrix)
    assert_allclose(dense(found), expected, **TIGHT)
    assert_allclose(found.to_sparse_pauli_op().to_matrix(), expected, **TIGHT)
    assert_allclose(found.trace(), matrix.trace(), **TIGHT)
    assert expected in commutant
    assert found.to_sparse_pauli_op() in commutant
    assert expected + 1e-7 * matrix not in commutant
    for rank in (None, 2):
        state = oracles.random_state(n, 1, rank=rank)
        value = np.trace(oracles.copies_of(oracles.density(state), t) @ expected)
        assert_allclose(found.expectation(state), value, **TIGHT)
    for index in (0, 1):
        place = sum(index << j * n for j in range(t))
        assert_allclose(found.expectation(f"{index:0{n}b}"), expected[place, place], **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(("n", "t"), [(1, 1), (3, 1), (1, 4), (2, 2), (3, 2), (2, 3)])
def test_the_generators_span_the_algebra(group, n, t):
    """Theorems 1 and 3."""
    commutant = fq.Commutant(group, n, t)
    generators = [generator.to_matrix() for generator in commutant.generators()]
    span, fresh = np.zeros((0, 4 ** (n * t))), [np.eye(2 ** (n * t))]
    for word in fresh:
        rest = word.ravel() - span.T @ (span.conj() @ word.ravel())
        if np.linalg.norm(rest) > 1e-6:
            rest -= span.T @ (span.conj() @ rest)
            span = np.vstack([span, rest / np.linalg.norm(rest)])
            fresh += [generator @ span[-1].reshape(word.shape) for generator in generators]
    assert len(span) == commutant.dimension
    assert_allclose(
        np.linalg.norm(span.conj() @ oracles.invariant_operators(group, n, t)) ** 2, len(span)
    )


@pytest.mark.parametrize("group", [PP, "matchgate"])
def test_lemmas_1_to_4(group):
    n, t = 2, 4
    build = fq.copy_hopping if group == PP else fq.copy_bilinear
    g = {p: fq.to_sparse_pauli_op(build(n, *p), n * t).to_matrix(True) for p in np.ndindex(t, t)}
    g |= {} if group == PP else {(j, j): 0 * g[j, j] for j in range(t)}
    u = oracles.copies_of(oracles.random_group_element(group, n, 0), t)
    for (j, k), (a, b) in itertools.product(g, repeat=2):
        expected = (k == a) * g[j, b] - (j == b) * g[a, k]
        if group != PP:
            expected -= (k == b) * g[j, a] + (j == a) * g[k, b]
        assert abs(g[j, k] @ g[a, b] - g[a, b] @ g[j, k] - expected).max() < 1e-12
    for matrix in g.values():
        assert_allclose(matrix @ u, u @ matrix, **TIGHT)


@pytest.mark.parametrize("t", [2, 3, 4])
@pytest.mark.parametrize("group", [PP, "matchgate"])
def test_copies_of_free_states_are_annihilated(group, t):
    free = oracles.copies_of(oracles.random_group_element(group, 4, 0)[:, 3], t)
    other = oracles.copies_of(oracles.random_state(4, 0, r=2), t)
    for pair in itertools.permutations(range(t), 2):
        generator = fq.Commutant(group, 4, t).generator(*pair).to_sparse_matrix()
        assert np.linalg.norm(generator @ free) < 1e-12
        assert np.linalg.norm(generator @ other) > 0.1


def theorem(group, n, t):
    f = factorial
    if group == PP:
        return prod(Fraction(f(j) * f(j + 2 * t), f(j + t) ** 2) for j in range(n))
    terms = (Fraction(f(2 * j) * f(2 * t + 2 * j), f(t + j) * f(t + n + j - 1)) for j in range(n))
    return prod(terms) / 2 ** (n - (group == "matchgate"))


@pytest.mark.parametrize("group", GROUPS)
def test_irreps_add_up(group):
    large = [(50, t) for t in range(1, 4 if group == PP else 5)]
    for n, t in [*itertools.product(range(1, 7), repeat=2), *large]:
        commutant = fq.Commutant(group, n, t)
        counts = [(irrep.dimension, irrep.multiplicity) for irrep in commutant.irreps()]
        assert sum(d * d for d, _ in counts) == commutant.dimension == theorem(group, n, t)
        assert sum(d * m for d, m in counts) == 2 ** (n * t)


def test_published_dimensions():
    assert [fq.Commutant(PP, n, 4).dimension for n in (1, 2, 3, 4)] == [70, 1764, 24696, 232848]
    assert [fq.Commutant("matchgate", n, 5).dimension for n in (1, 2, 3, 4)] == [
        252,
        5544,
        56628,
        368082,
    ]


@given(st.sampled_from(GROUPS), st.sampled_from([(1, 3), (2, 2), (2, 3)]), st.integers(0, 2**32))
def test_algebra_matches_matrices(group, size, seed):
    commutant, dimension = fq.Commutant(group, *size), 2 ** prod(size)
    x, y = (commutant.twirl(oracles.random_matrix(dimension, seed + i)) for i in (0, 1))
    g = commutant.generator(0, 1)
    found = (np.float64(2) * x - y / 3j).adjoint() @ (1 - g**3) + (-y + 0.5)
    a, b, c, one = dense(x), dense(y), dense(g), np.eye(dimension)
    expected = (2 * a - b / 3j).conj().T @ (one - c @ c @ c) - b + one / 2
    assert_allclose(dense(pickle.loads(pickle.dumps(found))), expected, **TIGHT)
    assert_allclose([found.trace(), found.norm()], [expected.trace(), np.linalg.norm(expected)])


def test_large_irreps_at_50_modes():
    commutant = fq.Commutant("matchgate", 50, 4)
    irrep = commutant.irrep((40, 7))
    a, b = itertools.islice(irrep.patterns(), 100, 102)
    unit = irrep.matrix_unit(a, b)
    assert (unit @ unit.adjoint()).trace() == float(irrep.multiplicity)
    value = (commutant.casimir() @ irrep.projector()).trace() / irrep.projector().trace()
    assert_allclose(value, -(40 * 42 + 7 * 7))
    assert (commutant.generator(0, 1) ** 2).trace() == -25 * 2.0**200
    assert next(fq.Commutant(PP, 1000, 20).basis()).trace() == 1


def test_polynomials_export_and_are_members_at_50_modes():
    commutant = fq.Commutant("matchgate", 50, 3)
    x = commutant.generator(0, 2) @ commutant.parity(1) + 1e-30 * commutant.generator(1, 2)
    paulis = x.to_sparse_pauli_op()
    assert len(paulis) == 200
    assert paulis in commutant
    assert paulis not in fq.Commutant("orthogonal", 50, 3)
    assert fq.copy_hopping(50, 0, 1) not in commutant
    assert fq.copy_hopping(50, 0, 1) in fq.Commutant(PP, 50, 3)
    assert commutant.generator(0, 2).to_fermion_operator() == fq.copy_bilinear(50, 0, 2)


def test_long_sums_and_cancellations():
    commutant = fq.Commutant("matchgate", 2, 3)
    g = commutant.generator(0, 2)
    assert_allclose(dense(sum([g] * 1500)), 1500 * dense(g), atol=1e-9)
    x = commutant.twirl(oracles.random_matrix(64, 0))
    assert (x * 0.1 + x * 0.2 - x * 0.3).to_sparse_matrix().nnz == 0
    assert commutant.twirl(SparsePauliOp("XXZIII")).to_sparse_pauli_op() == SparsePauliOp(
        "I" * 6, 0
    )


@pytest.mark.parametrize("scale", [1, 1e-30])
def test_exports_hold_every_term_and_no_rounding(scale):
    irrep = fq.Commutant(PP, 2, 3).irrep((2, 1, 0))
    patterns = list(irrep.patterns())
    unit = irrep.matrix_unit(patterns[1], patterns[4])
    exact = SparsePauliOp.from_operator(dense(unit), atol=1e-9, rtol=0)
    assert set((scale * unit).to_sparse_pauli_op().paulis.to_labels()) == set(
        exact.paulis.to_labels()
    )
    fermions = (scale * unit).to_fermion_operator()
    assert min(map(abs, fermions.terms.values())) > 1e-3 * scale
    assert_allclose(matrix_of(fermions, 6) / scale, dense(unit), **TIGHT)
    assert not (unit + unit.adjoint()).to_sparse_pauli_op().coeffs.imag.any()


@pytest.mark.parametrize("group", GROUPS)
def test_every_form_of_operator_twirls_alike(group):
    commutant = fq.Commutant(group, 2, 2)
    first, second = oracles.random_matrix(4, 0), oracles.random_matrix(4, 1)
    whole = np.kron(second, first)
    paulis = SparsePauliOp.from_operator(whole)
    for form in (
        paulis,
        fq.to_fermion_operator(paulis),
        Operator(whole),
        DensityMatrix(whole),
        sp.coo_matrix(whole),
        whole.tolist(),
        [first, Operator(second)],
        (
            SparsePauliOp.from_operator(first),
            fq.to_fermion_operator(SparsePauliOp.from_operator(second)),
        ),
    ):
        assert_allclose(dense(commutant.twirl(form)), oracles.twirl(group, 2, 2, whole), **TIGHT)
        assert form not in commutant
    assert [SparsePauliOp("ZZ"), np.diag([1, -1, -1, 1])] in commutant
    smaller = fq.Commutant("orthogonal", 2, 2).twirl(whole)
    assert smaller in commutant
    assert_allclose(dense(commutant.twirl(smaller)), dense(smaller), **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("t", [1, 2])
@pytest.mark.parametrize("kind", [{"r": 2}, {"r": 1, "rank": 2}, {"parity": 1}, {}])
def test_expectation_through_spectra(group, t, kind, monkeypatch):
    commutant, state = fq.Commutant(group, 4, t), oracles.random_state(4, 0, **kind)
    element = commutant.twirl(oracles.random_matrix(16**t, 0))
    expected = np.trace(oracles.copies_of(oracles.density(state), t) @ dense(element))
    monkeypatch.setattr(costs, "QUICK_SECTORS", 0)
    assert_allclose(element.expectation(state), expected, **TIGHT)


def test_expectation_of_a_polynomial_in_three_copies_of_a_molecule():
    state = fq.from_openfermion_state(oracles.molecule_state(oracles.LIH))
    found = (fq.Commutant("matchgate", 12, 3).generator(0, 2) ** 2).expectation(state)
    assert_allclose(-2 * found, fq.gaussian_spectrum(state).antiflatness, **TIGHT)


@pytest.mark.parametrize(("n", "t"), [(2, 1), (2, 2), (1, 3), (1, 4)])
def test_the_papers_matchgate_basis(n, t):
    commutant = fq.Commutant("matchgate", n, t)
    basis = np.array([dense(x) for x in commutant.parity_basis()])
    gram = np.einsum("aij,bij->ab", basis.conj(), basis)
    assert np.count_nonzero(abs(gram) > 1e-10) == np.linalg.matrix_rank(gram) == commutant.dimension
    assert_allclose(basis[1::2], oracles.parity(n, t, 0).toarray() @ basis[0::2], **TIGHT)


@pytest.mark.parametrize("group", GROUPS)
def test_casimirs_tell_all_patterns_apart(group):
    commutant = fq.Commutant(group, 2, 4)
    casimirs = [commutant.casimir(k, copies=m) for m in range(1, 5) for k in range(1, m + 1)]
    casimirs += [commutant.pfaffian(copies=m) for m in (2, 4)] if group != PP else []
    seen = []
    for irrep in (irrep for irrep in commutant.irreps() if irrep.sign >= 0):
        blocks = np.array([casimir.block(irrep) for casimir in casimirs])
        diagonals = np.einsum("cii->ic", blocks)
        assert_allclose(np.linalg.norm(blocks), np.linalg.norm(diagonals), **TIGHT)
        seen += map(tuple, diagonals.round(6))
    assert len(set(seen)) == len(seen)
    quadratic = list(chain_invariants(group, 2, 4))[-1 if group == PP else -2][1].toarray()
    assert_allclose(dense(commutant.casimir()), quadratic * (1 if group == PP else -1), **TIGHT)


def test_errors():
    commutant = fq.Commutant("matchgate", 2, 2)
    one, irrep = commutant.identity(), commutant.irrep((1,))
    for error, cause, call in [
        (ValueError, "'matchgate', 'particle_preserving'", lambda: fq.Commutant("unitary", 2, 2)),
        (ValueError, "copies must be at least 1", lambda: fq.Commutant(PP, 2, 0)),
        (TypeError, "n_modes must be an integer", lambda: fq.Commutant(PP, 2.0, 2)),
        (ValueError, "sign 1 or -1", lambda: commutant.irrep((0,))),
        (ValueError, "no irrep", lambda: commutant.irrep((3,))),
        (ValueError, "not a pattern", lambda: irrep.matrix_unit([(1,)], [(2,)])),
        (TypeError, "rows of integers", lambda: irrep.matrix_unit(0, 1)),
        (ValueError, "different algebras", lambda: one + fq.Commutant(PP, 2, 2).identity()),
        (TypeError, "with @", lambda: one * one),
        (ValueError, "finite", lambda: one * np.nan),
        (ValueError, "state has 3", lambda: one.expectation("000")),
        (ValueError, r"shape \(16, 16\)", lambda: commutant.twirl(np.eye(4))),
        (ValueError, "must be on 4 qubits", lambda: commutant.twirl(SparsePauliOp("XX"))),
        (ValueError, "each of 2 copies, not 3", lambda: commutant.twirl([np.eye(4)] * 3)),
        (ValueError, "mode 4", lambda: of.FermionOperator("4^") in commutant),
        (TypeError, "str", lambda: commutant.twirl("XXXX")),
        (ValueError, "reflections flip", lambda: fq.Commutant("orthogonal", 2, 2).parity(0)),
    ]:
        with pytest.raises(error, match=cause):
            call()


@pytest.mark.parametrize(("n", "t"), [(10, 3), (6, 4), (50, 4), (1, 30), (30, 1), (5000, 2)])
def test_sizes_past_the_limits_are_refused(n, t):
    commutant = fq.Commutant(PP, n, t)
    unit = next(commutant.basis())
    for call in (unit.to_sparse_matrix, unit.to_sparse_pauli_op, unit.to_fermion_operator):
        with pytest.raises(fq.TooLargeError, match=f"{t} copies of {n} modes"):
            call()
    with pytest.raises(fq.TooLargeError, match=f"{n * t} qubits"):
        commutant.twirl([SparsePauliOp("Z" * n)] * t)
