"""The scores of a shadow's estimates over many seeds, which the tests and the benchmarks share."""

import numpy as np
import openfermion as of

import fermicomm_qiskit as fq
from tests import oracles
from tests.estimators.shadows.test_inversion import exact_mean, exact_rdms, random_operator


def scores(n, group, rank, seeds, bodies=(1, 2), **options):
    """For each quantity, its misses in units of its errors, at ``[seed, entry]``."""
    keeps_number = group == "particle_preserving"
    sector = {"r": n // 2} if keeps_number else {"parity": 0}
    state = oracles.random_state(n, n, rank=rank, **sector)
    operator = random_operator(n, 0, bodies, keeps_number)
    operator += of.hermitian_conjugated(operator)
    one, two = exact_rdms(state)
    gaussian = fq.gaussian_spectrum(state)
    exact = {
        "1-RDM": one,
        "2-RDM": two,
        "observable": exact_mean(operator, state).real,
        "P_m": gaussian.probabilities,
        "B_k": oracles.majorana_purities(state) if n <= 5 else gaussian.majorana_purities,
        "antiflatness": oracles.antiflatness(state, 1),
        "purity": np.vdot(*[oracles.density(state)] * 2).real,
    }
    if keeps_number:
        spin = fq.spin_spectrum(state)
        exact |= {"p_j": spin.probabilities, "RDM purities": spin.rdm_purities}
    misses, errors = {name: [] for name in exact}, {name: [] for name in exact}
    for seed in range(seeds):
        shadow = fq.collect_shadow(state, group, seed=seed, **options)
        own = shadow.gaussian_spectrum()
        found = [shadow.rdm(1), shadow.rdm(2), shadow.expectation(operator), own.probabilities]
        found += [own.majorana_purities, own.antiflatness, own.state_purity]
        if keeps_number:
            own = shadow.spin_spectrum()
            found += [own.probabilities, own.rdm_purities]
        for name, estimate in zip(exact, found, strict=True):
            misses[name].append(np.ravel(estimate.value - exact[name]))
            errors[name].append(np.ravel(estimate.stderr))
    # Entries that symmetry fixes have no miss at all.
    varies = {name: np.abs(misses[name]).max(axis=0) > 1e-12 for name in exact}
    return {
        name: np.array(misses[name])[:, varies[name]] / np.array(errors[name])[:, varies[name]]
        for name in exact
    }
