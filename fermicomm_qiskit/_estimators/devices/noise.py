"""Compiling for a noise model, whose errors act only on the gates that it names."""

from __future__ import annotations

from functools import cache
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import TranspilerError

from ..._results.estimates import warn


def noisy_basis(model: Any) -> list[str]:
    """The model's gates, without those that would let a circuit slip past its errors.

    Every model lists CX and SX, whether or not it has errors on them. Each is left out if it has
    none, and a gate that has errors can take its place.
    """
    from qiskit_aer import AerSimulator

    # A device's model also lists control flow, which basis_gates does not take.
    gates = {
        name for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)
    }
    runnable = set(AerSimulator(method="statevector").configuration().basis_gates)
    basis, noisy = (
        set(model.basis_gates) & runnable & {*gates, "unitary"},
        set(model.noise_instructions),
    )
    for default in ("cx", "sx"):
        stand_ins = {*(basis & noisy), "rz", "cx", "sx"} - {default}
        if default not in noisy and _is_universal(frozenset(stand_ins)):
            basis.discard(default)
    return sorted(basis)


@cache
def _is_universal(basis: frozenset[str]) -> bool:
    """Whether Qiskit can write every circuit in these gates."""
    probe = QuantumCircuit(2)
    probe.u(1, 2, 3, 0)
    probe.cx(0, 1)
    try:
        transpile(probe, basis_gates=sorted(basis), optimization_level=0)
    except TranspilerError:
        return False
    return True


def check_noise_acts(model: Any, circuit: QuantumCircuit) -> None:
    """Warn if the model has errors on gates, and the compiled circuit has none of those gates."""
    noisy = set(model.noise_instructions) - {"measure", "reset", "delay", "id"}
    present = {name for i in circuit.data for name in (i.name, i.label)}
    if noisy and noisy.isdisjoint(present):
        warn(
            f"The noise model has errors on {', '.join(sorted(noisy))}, but the compiled circuit "
            f"has only {', '.join(circuit.count_ops())}. So its gates run without noise."
        )
