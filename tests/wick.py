"""Energies of a Hubbard ring in random free-fermion states, by Wick's theorem."""

import numpy as np
import openfermion as of
from scipy.stats import ortho_group

COULOMB = 4.0


def hubbard(n):
    return of.fermi_hubbard(n // 2, 1, tunneling=1.0, coulomb=COULOMB)


def _energy(normal, anomalous):
    """From ⟨a†_p a_q⟩ and ⟨a_p a_q⟩."""
    modes = np.arange(len(normal))
    up, down = modes[0::2], modes[1::2]
    hopping = -2 * normal[modes, (modes + 2) % len(modes)].real.sum()
    doubles = normal[up, up] * normal[down, down] - abs(normal[up, down]) ** 2
    return hopping + COULOMB * (doubles.real + abs(anomalous[up, down]) ** 2).sum()


def slater_energy(n, r, rng):
    orbitals = np.linalg.qr(rng.normal(size=(n, 2 * r)).view(complex)).Q
    normal = orbitals.conj() @ orbitals.T
    return _energy(normal, np.zeros_like(normal))


def gaussian_energy(n, rng):
    """Of either parity, which no observable of degree below 2n tells apart."""
    rotation = ortho_group.rvs(2 * n, random_state=rng)
    modes = (rotation[0::2] + 1j * rotation[1::2]) / 2
    removed, created = modes[:, 0::2] - 1j * modes[:, 1::2], modes[:, 0::2] + 1j * modes[:, 1::2]
    return _energy(created.conj() @ created.T, removed @ created.T)


def spin_energy(n, r, spins, rng):
    """With r/2 particles of each spin, in the same orbitals or in independent ones."""
    normal = np.zeros((n, n), dtype=complex)
    for spin in range(2):
        if not spin or spins == "unrestricted":
            orbitals = np.linalg.qr(rng.normal(size=(n // 2, r)).view(complex)).Q
            block = orbitals.conj() @ orbitals.T
        normal[spin::2, spin::2] = block
    return _energy(normal, np.zeros_like(normal))
