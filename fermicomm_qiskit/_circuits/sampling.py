"""Haar-random Gaussian circuits, in standard gates between neighbours on a line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import PhaseGate, RXGate, RXXGate, RZGate, XXPlusYYGate

from .._kernels.gate_kinds import FLIP, HOP, PHASE, RXX, RZ
from .._representations.groups import Group, as_group
from .._support.arguments import Seed, as_flag, as_generator, as_integer
from .._support.limits import require
from .networks import Network, network_for

# Qiskit's handles for its standard gates, which spare us a Python object for each gate.
_GATES = {
    kind: gate._standard_gate
    for kind, gate in (
        (RZ, RZGate(0)),
        (RXX, RXXGate(0)),
        (HOP, XXPlusYYGate(0)),
        (PHASE, PhaseGate(0)),
        (FLIP, RXGate(0)),
    )
}


def random_matchgate_circuit(
    n_modes: int, *, reflections: bool = False, seed: Seed = None
) -> QuantumCircuit:
    """A circuit whose Majorana rotation is Haar-random on SO(2n), or on O(2n).

    It has n(n − 1) RXX gates in 2n layers, and RZ gates between them.

    Args:
        n_modes: n.
        reflections: Whether to start with an X on the last qubit half of the time.
        seed: A given seed always gives the same circuit.

    Example:
        >>> dict(fq.random_matchgate_circuit(4, seed=1).count_ops())
        {'rz': 16, 'rxx': 12}
    """
    group = Group.ORTHOGONAL if as_flag("reflections", reflections) else Group.MATCHGATE
    return _drawn(network_for(group, n_modes), seed)


def random_particle_preserving_circuit(n_modes: int, *, seed: Seed = None) -> QuantumCircuit:
    """A circuit whose orbital rotation is Haar-random on U(n).

    It has n phases, and then n(n − 1)/2 Givens rotations in n layers.

    Example:
        >>> dict(fq.random_particle_preserving_circuit(4, seed=1).count_ops())
        {'xx_plus_yy': 6, 'p': 4}
    """
    return _drawn(network_for(Group.PARTICLE_PRESERVING, n_modes), seed)


def random_slater_circuit(n_modes: int, n_particles: int, *, seed: Seed = None) -> QuantumCircuit:
    """A circuit from |0…0⟩ to a Haar-random Slater determinant, with r(n − r) Givens rotations.

    Example:
        >>> dict(fq.random_slater_circuit(5, 2, seed=1).count_ops())
        {'xx_plus_yy': 6, 'x': 2}
    """
    r = as_integer("n_particles", n_particles)
    return _drawn(network_for(Group.PARTICLE_PRESERVING, n_modes, r), seed)


def random_circuit_batch(
    group: Group | str,
    n_modes: int,
    *,
    samples: int,
    n_particles: int | None = None,
    seed: Seed = None,
) -> tuple[QuantumCircuit, np.ndarray]:
    """One parametrised circuit, and Haar-random angles for it, to run as a single pub.

    Args:
        group: The group to sample.
        n_modes: The number of qubits.
        samples: The number of draws.
        n_particles: For the particle-preserving group, prepare Slater determinants of this many
            particles as `random_slater_circuit` does.
        seed: The first draw is the circuit that the single samplers give for the same seed.

    Returns:
        The circuit, and an array with a row for each draw, in the order of ``circuit.parameters``.

    Example:
        >>> from qiskit.primitives import StatevectorEstimator
        >>> circuit, angles = fq.random_circuit_batch("matchgate", 3, samples=100, seed=1)
        >>> StatevectorEstimator().run([(circuit, "IIZ", angles)]).result()[0].data.evs.shape
        (100,)
    """
    network = network_for(as_group(group), n_modes, n_particles)
    samples, count = as_integer("samples", samples, 1), len(network.distances)
    require(f"Drawing {samples:,} circuits of {count:,} angles", memory=40 * samples * count)
    angles = network.draw(as_generator(seed), samples)
    return _circuit(network, list(ParameterVector("θ", count))), angles


def _drawn(network: Network, seed: Seed) -> QuantumCircuit:
    return _circuit(network, network.draw(as_generator(seed), 1)[0].tolist())


def _circuit(network: Network, angles: Sequence[Any]) -> QuantumCircuit:
    circuit = QuantumCircuit(network.n_modes)
    for site in range(network.occupied):
        circuit.x(site)
    qubits, place = circuit.qubits, 0
    for kind, site in zip(network.kinds.tolist(), network.sites.tolist(), strict=True):
        params = angles[place : (place := place + 1 + (kind == HOP))]
        if kind != FLIP or not isinstance(params[0], float):
            targets = qubits[site : site + 1 + (kind in (HOP, RXX))]
            circuit._append(CircuitInstruction.from_standard(_GATES[kind], targets, params))
        elif params[0]:
            circuit.x(site)
    return circuit
