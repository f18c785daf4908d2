"""The 2-RDM from a shadow's recorded shots."""

import itertools
import math
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fermicomm_qiskit as fq

from .harness import Row, best_time, isolated, seconds, timed, versus

# The settings, and the shots for each. 40,000 permutations measure each term of 32 modes 31 times.
SIZES = {"permutations": (40_000, 4), "matchgate": (200, 100), "particle_preserving": (200, 100)}
# The plain versions are timed on so many settings.
PLAIN_SETTINGS = {"permutations": 2000, "matchgate": 2, "particle_preserving": 2}


def run() -> Iterator[Row]:
    """The rows."""
    with tempfile.TemporaryDirectory() as folder:
        whole, tenth, few = (Path(folder, name) for name in ("whole", "tenth", "few"))
        for (kind, (settings, shots)), n in itertools.product(SIZES.items(), (8, 16, 32)):
            fq.collect_shadow(
                fq.random_slater_circuit(n, n // 2, seed=1),
                "matchgate" if kind == "permutations" else kind,
                settings=settings,
                shots=shots,
                permutations=kind == "permutations",
                seed=1,
            ).save(whole)
            _cut(whole, tenth, settings // 10)
            _cut(whole, few, PLAIN_SETTINGS[kind])
            (ours, memory), (small, _) = (isolated(_time, path) for path in (whole, tenth))
            theirs = _time_plain(kind, few) / PLAIN_SETTINGS[kind]
            job = f"a shadow's 2-RDM, {n} modes, {kind}, for each of {settings * shots:,} shots"
            row = versus(job, ours / settings / shots, "plain NumPy", theirs / shots, 10)
            row.ours += f", {memory:.2f} GB"
            row.result += f"; {ours / small:.1f}-fold from a tenth ({seconds(small)})"
            row.target, row.met = "10×, 2 GB, linear", row.met and memory < 2 and ours < 13 * small
            yield row


def _cut(source: Path, target: Path, settings: int) -> None:
    arrays = dict(np.load(source))
    with target.open("wb") as file:
        np.savez(
            file, **arrays | {name: arrays[name][:settings] for name in ("settings", "outcomes")}
        )


def _rdm(shadow: fq.Shadow) -> fq.Estimate:
    with warnings.catch_warnings(action="ignore", category=fq.EstimateWarning):
        return shadow.rdm(2)


def _time(path: Path) -> float:
    return best_time(partial(_rdm, fq.Shadow.load(path)))[0]


def _time_plain(kind: str, path: Path) -> float:
    """The time of the plain version, which is checked to give the same values. It has no errors."""
    shadow, arrays = fq.Shadow.load(path), np.load(path)
    n = shadow.n_modes
    ones = np.unpackbits(arrays["outcomes"], axis=2, count=n, bitorder="little").astype(int)
    plain = {"permutations": _by_monomials, "matchgate": _by_wick}.get(kind, _by_low)
    elapsed, found = timed(partial(plain, arrays["settings"], ones))
    if kind == "permutations":  # The conversion is needed once, however many shots there are.
        found = _from_majoranas(*found)
    assert np.allclose(found, _rdm(shadow).value)
    return elapsed


def _eigenvalue(n: int, k: int) -> float:
    return math.comb(n, k) / math.comb(2 * n, 2 * k)


def _by_monomials(permutations: np.ndarray, ones: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each shot adds to the monomials that its setting measures, as in Zhao's public code."""
    n = ones.shape[2]
    two, four, (i, j) = np.zeros((2 * n,) * 2), np.zeros((2 * n,) * 4), np.triu_indices(n, 1)
    for row, shots in zip(permutations, ones, strict=True):
        (a, b), signs = np.abs(row).reshape(n, 2).T - 1, np.sign(row[0::2] * row[1::2])
        for shot in shots:
            z = signs * (1 - 2 * shot)
            two[a, b] += z
            four[a[i], b[i], a[j], b[j]] -= z[i] * z[j]
    count = ones.shape[0] * ones.shape[1]
    return 1j * two / count / _eigenvalue(n, 1), four / count / _eigenvalue(n, 2)


def _from_majoranas(two: np.ndarray, four: np.ndarray) -> np.ndarray:
    n = len(two) // 2
    a = np.kron(np.eye(n), [0.5, 0.5j])
    whole = sum(
        np.linalg.det(np.eye(4)[list(order)]) * four.transpose(order)
        for order in itertools.permutations(range(4))
    )
    top = np.einsum("pa,qb,rc,sd,abcd->pqrs", a.conj(), a.conj(), a, a, whole, optimize=True)
    return top + _lower_degrees(a.conj() @ (two - two.T) @ a.T)


def _wedge(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    direct = np.einsum("ps,qr->pqrs", first, second)
    return direct - direct.swapaxes(2, 3)


def _lower_degrees(hopping: np.ndarray) -> np.ndarray:
    half = np.eye(len(hopping)) / 2
    return _wedge(hopping, half) + _wedge(half, hopping + half)


def _by_wick(rotations: np.ndarray, ones: np.ndarray) -> np.ndarray:
    """Wick's theorem on each shot's Gaussian state."""
    n = ones.shape[2]
    top, low = np.zeros((n,) * 4, dtype=complex), np.zeros((n, n), dtype=complex)
    for rotation, shots in zip(rotations, ones, strict=True):
        a = np.kron(np.eye(n), [0.5, 0.5j]) @ rotation.T
        for shot in shots:
            covariance = 1j * np.kron(np.diag(1 - 2 * shot), [[0, 1], [-1, 0]])
            hopping, pairing = a.conj() @ covariance @ a.T, a @ covariance @ a.T
            top += _wedge(hopping, hopping) - np.multiply.outer(pairing.conj(), pairing)
            low += hopping
    count = ones.shape[0] * ones.shape[1]
    return top / count / _eigenvalue(n, 2) + _lower_degrees(low / count / _eigenvalue(n, 1))


def _by_low(unitaries: np.ndarray, ones: np.ndarray) -> np.ndarray:
    """Low's weights on each shot's full and empty orbitals."""
    n, total = ones.shape[2], 0
    for unitary, shots in zip(unitaries, ones, strict=True):
        for shot in shots:
            r, full = shot.sum(), unitary.T * shot @ unitary.conj()
            empty, mixed = np.eye(n) - full, -(r - 1) * (n - r + 1) / 2
            total += _wedge(full, math.comb(n - r + 2, 2) * full + mixed * empty)
            total += _wedge(empty, math.comb(r, 2) * empty + mixed * full)
    return total / (ones.shape[0] * ones.shape[1])
