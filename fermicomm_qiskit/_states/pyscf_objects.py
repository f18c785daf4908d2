"""PySCF's solved objects. All alpha orbitals come before the beta ones."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from .._support import bits
from .._support.arguments import type_name
from .._support.limits import require
from .._support.warnings import warn
from .capabilities import State
from .determinants import from_rows
from .rdms import RDMState
from .solvers import compact_form, from_fci_vector


def from_active_space(solver: Any) -> State:
    """The active space of a ``CASCI`` or a ``CASSCF``."""
    return _from_ci(solver, "ncas", "nelecas")


def from_fci_solver(solver: Any) -> State:
    """The vector that an ``FCI`` object has found."""
    if _is_a(solver, "SelectedCI"):
        raise ValueError(
            "A SelectedCI solver does not keep its vector. Pass what its kernel() returns through "
            "from_fci_vector(vector, norb, nelec)."
        )
    return _from_ci(solver, "norb", "nelec")


def from_cisd(solver: Any) -> State:
    """The determinants of a ``CISD``, over all orbitals, the frozen ones too."""
    reference, singles, doubles = solver.cisdvec_to_amplitudes(_one_root(solver, "ci"))
    occupied, active = np.asarray(solver.mo_occ) > 0, np.asarray(solver.get_frozen_mask())
    if isinstance(singles, tuple):
        spins = [(0,), (1,), (0, 0), (0, 1), (1, 1)]
        amplitudes = [*singles, *doubles]
    elif _is_a(solver, "GCISD"):
        occupied, active = occupied[None], active[None]
        spins, amplitudes = [(0,), (0, 0)], [singles, doubles]
    else:
        occupied, active = np.array([occupied] * 2), np.array([active] * 2)
        spins, same = [(0,), (1,), (0, 0), (0, 1), (1, 1)], doubles - doubles.swapaxes(0, 1)
        amplitudes = [singles, singles, same, doubles, same]
    n, modes = occupied.size, np.arange(occupied.size).reshape(occupied.shape)
    require("The determinants of a CISD", memory=sum(a.size for a in amplitudes) * (200 + n))
    first = bits.pack_bits(occupied.reshape(1, n))
    rows, values = [first], [np.array([reference])]
    for own, tensor in zip(spins, amplitudes, strict=True):
        places = np.argwhere(tensor)
        if len(own) == 2 and own[0] == own[1]:
            places = places[(places[:, 0] < places[:, 1]) & (places[:, 2] < places[:, 3])]
        # t_ijab stands for a†_a a†_b a_j a_i, whose operators act in the order i, j, b, a.
        holes = [modes[s][occupied[s] & active[s]][i] for s, i in zip(own, places.T, strict=False)]
        particles = [
            modes[s][~occupied[s] & active[s]][a]
            for s, a in zip(own, places.T[len(own) :], strict=True)
        ]
        strings, crossings = np.repeat(first, len(places), axis=0), 0
        for mode in holes + particles[::-1]:
            crossings += bits.weights(strings & bits.bits_below(mode, n))
            strings ^= bits.single_bits(mode, n)
        rows.append(strings)
        values.append((1 - 2 * (crossings & 1)) * tensor[tuple(places.T)])
    state = from_rows(n, np.vstack(rows), np.concatenate(values))
    state.interleaved = False if len(occupied) == 2 else None  # General orbitals have no spin.
    return _noted(state, solver)


def from_ccsd(solver: Any) -> State:
    """The RDMs of a ``CCSD``. The Λ equations are solved on a copy, if they have not been."""
    _one_root(solver, "t2")
    require("The RDMs of a CCSD", memory=64 * np.shape(solver.mo_occ)[-1] ** 4)
    solver = copy.copy(solver)
    one, two = solver.make_rdm1(), solver.make_rdm2()
    if isinstance(one, tuple):
        ones, twos = list(one), list(zip(two, (0.25, 1, 0.25), strict=True))
    elif _is_a(solver, "GCCSD"):
        ones, twos = [one], [(two, 0.25)]
    else:
        # A singlet's spin blocks follow from the spin-summed RDMs.
        swapped = two.swapaxes(1, 3)
        ones, twos = [one / 2] * 2, [((two - swapped) / 6, 0.5), ((2 * two + swapped) / 6, 1)]
    occupations = np.concatenate([np.linalg.eigvalsh(matrix) for matrix in ones])
    purity = sum(weight * np.vdot(block, block).real for block, weight in twos)
    state = RDMState(occupations, np.array([1, occupations @ occupations, purity]))
    state.notes = ("Coupled-cluster RDMs belong to no exact state, so all values are approximate.",)
    return _noted(state, solver)


def _from_ci(solver: Any, orbitals: str, electrons: str) -> State:
    vector = _one_root(solver, "ci")
    if not isinstance(vector, np.ndarray):
        raise ValueError(
            f"The {type_name(solver)} holds a {type_name(vector)} in place of a CI vector. "
            "Pass its RDMs through from_rdms."
        )
    nelec = getattr(solver, electrons)
    if np.ndim(nelec) == 0:
        from pyscf.fci.addons import _unpack_nelec

        nelec = _unpack_nelec(nelec, solver.spin)
    return _noted(compact_form(from_fci_vector(vector, getattr(solver, orbitals), nelec)), solver)


def _one_root(solver: Any, attribute: str) -> Any:
    if (result := getattr(solver, attribute, None)) is None:
        raise ValueError(f"The {type_name(solver)} has not been solved. Call its kernel() first.")
    if attribute == "ci" and isinstance(result, list | tuple):
        raise ValueError(
            f"The {type_name(solver)} holds {len(result)} roots. Choose one: pass a copy whose ci "
            "is that root, or from_fci_vector(solver.ci[root], norb, nelec)."
        )
    return result


def _is_a(solver: Any, name: str) -> bool:
    return any(base.__name__ == name for base in type(solver).__mro__)


def _noted(state: State, solver: Any) -> State:
    if not np.all(getattr(solver, "converged", True)):
        state.notes += (f"The {type_name(solver)} had not converged.",)
        warn(state.notes[-1], UserWarning)
    return state
