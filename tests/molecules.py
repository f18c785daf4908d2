"""Real molecules from PySCF, and the invariants that its own RDMs give."""

from functools import cache

import numpy as np
from pyscf import fci, gto, scf

H4 = "H 0 0 0; H 0 0.3 1.2; H 0 1.4 1.9; H 1.1 0.2 2.6"
H6 = f"{H4}; H 1.2 1.6 3.4; H 0 0 4.1"
NH = "N 0 0 0; H 0 0 1.04"


@cache
def mean_field(atoms, spin=0, charge=0, basis="sto-3g", kind="RHF"):
    molecule = gto.M(atom=atoms, basis=basis, spin=spin, charge=charge, verbose=0)
    return getattr(scf, kind)(molecule).run()


@cache
def fci_vector(atoms, **options):
    solver = fci.FCI(mean_field(atoms, **options))
    solver.conv_tol = 1e-14
    return np.asarray(solver.kernel()[1])


def purities_of(ones, twos):
    """From PySCF's (a, b) blocks of the 1-RDM, and its (aa, ab, bb) blocks of the 2-RDM."""
    squares = [np.vdot(block, block).real for block in (*ones, *twos)]
    return [1, squares[0] + squares[1], np.dot(squares[2:], [0.25, 1, 0.25])]


def fci_purities(vector, norb, nelec):
    return purities_of(*fci.direct_spin1.make_rdm12s(vector, norb, nelec))
