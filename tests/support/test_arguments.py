"""Kinds of argument that every public call should take, or refuse, alike."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import fermicomm_qiskit as fq

PP, Z = "particle_preserving", SparsePauliOp("Z")

# Each call takes one integer k, for which 1 is valid.
CALLS = [
    lambda k: fq.sector_dimensions(k, 1),
    lambda k: fq.from_fci_vector([1], k, 1).n_modes,
    lambda k: fq.estimate_gaussian_spectrum("1", shots=k, seed=k).to_dict(),
    lambda k: fq.dress(fq.copy_hopping(k, 0, 0), k, k),
    lambda k: fq.copy_bilinear(k, 0, k),
    lambda k: fq.copy_parity(k, 0, k),
    lambda k: fq.tensor_power(Z, k, k),
    lambda k: fq.emergent_fermion(k, k),
    lambda k: fq.Commutant(PP, k, k).irrep([k]).projector().trace(),
    lambda k: fq.number_projector(k, k).trace(),
    lambda k: fq.rdm_purity_operator(k, k).to_sparse_pauli_op(),
    lambda k: fq.plucker_operator(k, k).to_sparse_pauli_op(),
    lambda k: fq.majorana_pair_sum(k, k).to_sparse_pauli_op(),
    lambda k: fq.three_copy_projector(k, k, k).trace(),
    lambda k: fq.wan_element(k, (k, 0, k)).norm(),
    lambda k: fq.random_matchgate_circuit(k, seed=k),
    lambda k: fq.random_particle_preserving_circuit(k, seed=k),
    lambda k: fq.random_slater_circuit(k, k, seed=k),
    lambda k: fq.average_stabilizer_purity(PP, k, n_particles=k),
    lambda k: list(fq.sample_stabilizer_purity(PP, k, n_particles=k, samples=k, seed=k)),
    lambda k: fq.haar_moment("orthogonal", Z, "1", k),
    lambda k: fq.state_frame_potential("matchgate", "1", k),
]


@pytest.mark.parametrize("call", CALLS)
def test_integers(call):
    assert call(np.int8(1)) == call(np.uint64(1)) == call(1)
    for wrong in (1.0, "1", True):
        with pytest.raises(TypeError, match="must be an integer"):
            call(wrong)
    with pytest.raises(ValueError, match="but is -1"):
        call(-1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fq.spin_spectrum("01" * 3000),
        lambda: fq.majorana_purities("01" * 3000),
        lambda: fq.stabilizer_purity("01" * 3000),
        lambda: fq.estimate_stabilizer_entropy("01" * 3000),
        lambda: fq.analyze("01" * 3000),
        lambda: fq.tensor_power(Z, 1, 10**9),
        lambda: fq.copy_hopping(10**9, 0, 1),
        lambda: fq.copy_parity(10**9, 0, 1),
        lambda: fq.Commutant(PP, 2, 10**4),
        lambda: fq.sector_dimensions(10**7, 10**6),
    ],
)
def test_absurd_sizes_are_refused(call):
    with pytest.raises(fq.TooLargeError):
        call()


def test_the_widest_spectra_stay_finite():
    state = {"01" * 375: 0.6, "10" * 375: 0.8}
    report = fq.analyze(state)
    assert np.isfinite(report.spin_spectrum.twisted_purities).all()
    assert report.majorana_purities.sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:.*encountered in")
def test_overflow_is_an_error():
    with pytest.raises(ValueError, match="range of a float"):
        (fq.Commutant("matchgate", 2, 2).generator(0, 1) ** 5000).to_sparse_matrix()
    with pytest.raises(ValueError, match="range of a float"):
        fq.tensor_power(1e200 * Z, 1, 2)
