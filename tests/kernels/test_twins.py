"""Each NumPy twin gives what its kernel gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fermicomm_qiskit._kernels import determinants, determinants_small, pauli, pauli_small
from fermicomm_qiskit._support import bits
from tests import oracles


@given(st.sampled_from([5, 7, 64]), st.integers(0, 2), st.integers(0, 2), st.booleans())
def test_ladder_tables(width, kept, moved, create):
    targets, subsets = (bits.combinations(width, ones)[-40:] for ones in (kept, moved))
    found = determinants_small.ladder_table(targets, subsets, create)
    assert np.array_equal(found, determinants.ladder_table(targets, subsets, create))


@pytest.mark.parametrize("alpha", [0, 0.5, 0.9, 1, 2, 3, 4.5])
@pytest.mark.parametrize("rank", [None, 2])
@pytest.mark.parametrize(("modes", "add_parity"), [(0, False), (7, False), (7, True)])
def test_pauli_sums(modes, add_parity, rank, alpha):
    state = np.atleast_2d(oracles.random_state(7, 0, rank=rank))
    arguments = state, 2, float(alpha), modes, add_parity, np.arange(0, 128, 3)
    assert_allclose(pauli_small.pauli_sums(*arguments), pauli.pauli_sums(*arguments), atol=1e-11)
