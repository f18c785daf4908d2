"""Moments over orbital rotations by other means: projection, quadrature and sampling."""

from functools import reduce

import numpy as np
import openfermion as of
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.special import roots_sh_jacobi
from scipy.stats import unitary_group

from tests import oracles


def modes_by_spin(n, spins, interleaved=True):
    if spins is None:
        return [list(range(n))]
    return [
        list(range(s, n, 2) if interleaved else range(s * n // 2, (s + 1) * n // 2)) for s in (0, 1)
    ]


def random_hamiltonian(n, seed, bodies=2):
    """A Hermitian operator that keeps the particle number, and has no other symmetry."""
    rng = np.random.default_rng(seed)
    one, two = (rng.normal(size=(n,) * k) + 1j * rng.normal(size=(n,) * k) for k in (2, 4))
    return of.InteractionOperator(
        rng.normal(), (one + one.conj().T) / n, (two + two.T.conj()) * (bodies - 1) / n**2
    )


def twirled_moment(matrices, vector, spins, interleaved=True):
    """E[Π ⟨O_i⟩], by projecting the copies of |ψ⟩⟨ψ| on the kernel of the group's Casimir.

    The Casimir has a few integer eigenvalues, so conjugate gradients end after that many steps.
    """
    n = oracles.modes_of(vector)
    numbers = np.bitwise_count(np.arange(2**n))
    inside = np.flatnonzero(np.isin(numbers, numbers[np.abs(vector) > 0]))
    a, size, order = np.array(oracles.annihilators(n)), len(inside), len(matrices)
    groups = modes_by_spin(n, spins, interleaved)
    orbitals = range(len(groups[0]) - 1)
    factors = [groups] if spins != "unrestricted" else [[modes] for modes in groups]
    generators = [
        sum(a[modes[p]].conj().T @ a[modes[q]] for modes in factor)[np.ix_(inside, inside)].real
        for factor in factors
        for p, q in [(0, 0)] + [(p, p + 1) for p in orbitals] + [(p + 1, p) for p in orbitals]
    ]
    eye = sparse.identity(size)
    adjoints = [sparse.kron(g, eye) - sparse.kron(eye, g.T) for g in generators]
    on_copies = [
        reduce(lambda total, _: sparse.kronsum(total, ad, "csr"), range(order - 1), ad)
        for ad in adjoints
    ]
    casimir = sum(generator.T @ generator for generator in on_copies)
    copies = reduce(np.kron, [np.outer(vector[inside], vector[inside].conj()).ravel()] * order)
    moved, _ = cg(casimir, casimir @ copies, rtol=1e-14, maxiter=400)
    observables = reduce(np.kron, [matrix[np.ix_(inside, inside)].T.ravel() for matrix in matrices])
    return (observables @ (copies - moved)).real


def sampled_energies(hamiltonian, one_rdm, spins, samples, seed):
    """The energies of a Slater determinant after random rotations."""
    n, rng = len(one_rdm), np.random.default_rng(seed)
    groups, rotations = modes_by_spin(n, spins), np.zeros((samples, n, n), dtype=complex)
    for modes in groups:
        if modes is groups[0] or spins == "unrestricted":
            drawn = unitary_group.rvs(len(modes), size=samples, random_state=rng)
        rotations[:, *np.ix_(modes, modes)] = drawn
    return wick_energies(hamiltonian, one_rdm, rotations)


def rotations_of_three_orbitals():
    """Points and weights that are exact up to degree 8, for a state that ignores first phases.

    Three Givens rotations reverse the orbitals. Each has a uniform phase, and sin² of its angle has
    the density h t^(h − 1) if the orbitals that cross there started h apart.
    """
    points, weights = np.eye(3)[None], np.ones(1)
    for site, h in ((0, 1), (1, 2), (0, 1)):
        nodes, own = roots_sh_jacobi(5, h, h)
        sine = np.outer(nodes**0.5, np.exp(2j * np.pi * np.arange(9) / 9)).ravel()
        turns = np.tile(np.eye(3, dtype=complex), (45, 1, 1))
        turns[:, site, site] = turns[:, site + 1, site + 1] = (1 - abs(sine) ** 2) ** 0.5
        turns[:, site + 1, site], turns[:, site, site + 1] = sine, -sine.conj()
        points = (turns[:, None] @ points).reshape(-1, 3, 3)
        weights = np.outer(own.repeat(9), weights).ravel()
    return points, weights / weights.sum()


def wick_energies(hamiltonian, one_rdm, rotations):
    n = len(one_rdm)
    rdms = (rotations @ one_rdm @ rotations.conj().swapaxes(1, 2)).reshape(len(rotations), -1)
    two = hamiltonian.two_body_tensor
    form = (two.transpose(0, 3, 1, 2) - two.transpose(0, 2, 1, 3)).reshape(n * n, -1)
    return (
        hamiltonian.constant
        + ((rdms @ form + hamiltonian.one_body_tensor.ravel()) * rdms).sum(axis=1)
    ).real
