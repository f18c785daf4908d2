"""The files that the command reads. Each is known by its first bytes, whatever its name."""

from __future__ import annotations

import io
import shutil
import tempfile
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qpy

from .._states.capabilities import State
from .._support.limits import require
from .qasm import read_qasm


def read_file(path: Path) -> QuantumCircuit | np.ndarray | State:
    """The state in a file."""
    if not path.exists() and Path(f"{path}.hdf5").exists():
        path = Path(f"{path}.hdf5")  # OpenFermion names its files without their ending.
    require("Reading the file", memory=path.stat().st_size)
    raw = path.read_bytes()
    if not raw:
        raise ValueError("The file is empty.")
    if raw.startswith(b"\x93NUMPY"):
        return _read_array(raw)
    if raw.startswith(b"QISKIT"):
        return _read_qpy(raw)
    if raw.startswith(b"\x89HDF"):
        return _read_molecule(path)
    if raw.startswith(b"PK\x03\x04"):
        raise ValueError("The file is a zip or .npz archive. Save the one array with numpy.save.")
    if raw.startswith(b"\x1f\x8b"):
        raise ValueError("The file is compressed with gzip. Unpack it first.")
    if raw.startswith(b"\x80"):
        raise ValueError(
            "The file is a pickle, and pickles are never loaded. Use QPY or numpy.save."
        )
    return read_qasm(raw, path.parent)


def _read_array(raw: bytes) -> np.ndarray:
    try:
        return np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as error:
        if "pickle" in str(error):
            raise ValueError(
                "The file holds pickled objects, which are never loaded. Save an array of numbers."
            ) from None
        raise ValueError(f"The .npy file is truncated or damaged: {error}") from None


def _read_qpy(raw: bytes) -> QuantumCircuit:
    try:
        circuits = qpy.load(io.BytesIO(raw))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # A panic in Qiskit's Rust code is not an Exception.
        cause = str(error).strip().partition("\n")[0]
        raise ValueError(
            f"The QPY file is truncated, damaged or from a newer Qiskit: {cause:.200}"
        ) from None
    if len(circuits) != 1:
        names = ", ".join(repr(circuit.name) for circuit in circuits[:5])
        raise ValueError(
            f"The QPY file holds {len(circuits)} circuits ({names}). Save the one to analyse alone."
        )
    return circuits[0]


def _read_molecule(path: Path) -> State:
    from openfermion import MolecularData

    from .._states.molecules import check_molecule_size, ground_state

    with tempfile.TemporaryDirectory() as folder:
        # OpenFermion insists on this ending.
        copy = shutil.copyfile(path, Path(folder, "molecule.hdf5"))
        try:
            molecule = MolecularData(filename=str(copy))
            integrals = molecule.one_body_integrals, molecule.two_body_integrals
        except Exception as error:
            raise ValueError(
                f"The HDF5 file is truncated, or is not OpenFermion MolecularData: {error}"
            ) from None
    if integrals[0] is None or integrals[1] is None:
        raise ValueError("The MolecularData file has no integrals. Run an SCF calculation first.")
    electrons = int(molecule.n_electrons)
    check_molecule_size(2 * len(integrals[0]), electrons)
    # get_molecular_hamiltonian would drop the small integrals.
    spin = np.eye(2)
    one_body = np.kron(integrals[0], spin)
    two_body = np.kron(integrals[1], np.einsum("ad,bc->abcd", spin, spin)) / 2
    constant, multiplicity = float(molecule.nuclear_repulsion), int(molecule.multiplicity)
    return ground_state(constant, one_body, two_body, electrons, multiplicity)
