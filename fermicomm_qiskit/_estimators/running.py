"""Compiling a two-copy circuit for wherever it is to run, and taking its shots."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, BitArray, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.primitives import SamplerV2

from .._circuits.preparation import Preparation
from .._support.arguments import Seed, as_generator, as_integer, type_name
from .._support.limits import power_of_two, require, require_float_range
from .counts import as_shots
from .ideal import BASIS, ideal_shots
from .measurement import REGISTER, Layer, two_copies
from .noise import check_noise_acts, noisy_basis


class Runner:
    """The options that the estimators share, checked."""

    def __init__(
        self,
        shots: int,
        backend: BackendV2 | None,
        sampler: BaseSamplerV2 | None,
        pass_manager: PassManager | None,
        seed: Seed,
    ) -> None:
        for name, value, kind in (
            ("backend", backend, BackendV2),
            ("sampler", sampler, BaseSamplerV2),
            ("pass_manager", pass_manager, PassManager),
        ):
            if value is not None and not isinstance(value, kind):
                raise TypeError(f"{name} must be a {kind.__name__}, not {type_name(value)}.")
        self._shots = as_integer("shots", shots, 1)
        self._backend, self._sampler, self._pass_manager = backend, sampler, pass_manager
        self._generator = as_generator(seed)
        self.is_ideal = backend is None and sampler is None and pass_manager is None

    def run(self, preparation: Preparation, layer: Layer) -> Any:
        """The shots of two copies, as `Shots`, which every function of counts takes."""
        return as_shots(self._sample(preparation, layer))

    def _sample(self, preparation: Preparation, layer: Layer) -> BitArray:
        """All shots, from one pub of one job: Aer repeats shots between pubs and between runs."""
        require_float_range("An estimate", preparation.n_modes)
        require(f"Taking {self._shots} shots", memory=self._shots * (200 + 8 * preparation.n_modes))
        # Aer gives shot i the seed s + i, so the user's seeds 1 and 2 must land far apart.
        run_seed, compile_seed = (int(self._generator.integers(2**k)) for k in (62, 31))
        backend, sampler = self._backend, self._sampler
        if self.is_ideal:
            return ideal_shots(preparation, layer, self._shots, run_seed)
        if isinstance(sampler, StatevectorSampler):
            preparation = _for_statevector_sampler(preparation)
        if backend is None:
            backend = AerSimulator() if sampler is None else _backend_of(sampler)
        circuit = self._compile(preparation, layer, backend, compile_seed)
        if (model := _aer_options(backend, sampler).get("noise_model")) is not None:
            check_noise_acts(model, circuit)
        if sampler is None and isinstance(backend, AerBackend):
            sampler = SamplerV2.from_backend(backend, seed=run_seed)
        elif sampler is None:
            sampler = BackendSamplerV2(backend=backend, options={"seed_simulator": run_seed})
        return sampler.run([circuit], shots=self._shots).result()[0].data[REGISTER]

    def _compile(
        self, preparation: Preparation, layer: Layer, backend: BackendV2 | None, seed: int
    ) -> QuantumCircuit:
        aer = _aer_options(backend, self._sampler)
        circuit = two_copies(preparation, layer, aer.get("method") == "matrix_product_state")
        if self._pass_manager is not None:
            return self._pass_manager.run(circuit)
        if backend is not None and (not aer or backend.coupling_map is not None):
            if circuit.num_qubits > (backend.num_qubits or circuit.num_qubits):
                raise ValueError(
                    f"Two copies need {circuit.num_qubits} qubits, but the backend "
                    f"{backend.name} has {backend.num_qubits}."
                )
            where = {"backend": backend}
            model, defaults = aer.get("noise_model"), {"cx", "sx"} & set(backend.operation_names)
            if model is not None and not defaults.issubset(_basis(aer)):
                where = {"basis_gates": _basis(aer), "coupling_map": backend.coupling_map}
        else:
            # Naming gates, rather than the simulator, lifts the width of Aer's target.
            where = {"basis_gates": _basis(aer)}
            _check_simulator(aer, circuit)
        # Higher levels drop small rotations.
        return transpile(circuit, optimization_level=1, seed_transpiler=seed, **where)


def _for_statevector_sampler(preparation: Preparation) -> Preparation:
    """That sampler would take one branch of a reset for all shots, so ancillas stand in for it."""
    deferred = preparation.with_deferred_resets()
    if not deferred.is_unitary:
        raise ValueError("A StatevectorSampler cannot run the circuit's noise channel. Use Aer.")
    job = f"A StatevectorSampler on {2 * deferred.width} qubits"
    if resets := deferred.width - preparation.width:
        job += f", with an ancilla for each of the {resets} resets in each copy,"
    require(job, memory=48 * power_of_two(2 * deferred.width), advice="Use an AerSimulator.")
    return deferred


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """The backend behind a sampler. Each library has its own way to show it."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    backend = backend() if callable(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def _aer_options(backend: BackendV2 | None, sampler: BaseSamplerV2 | None) -> dict[str, Any]:
    """The method and the noise model that Aer will use, or nothing for another backend."""
    if not isinstance(backend, AerBackend):
        return {}
    options = {name: getattr(backend.options, name, None) for name in ("method", "noise_model")}
    if isinstance(sampler, SamplerV2):
        options |= {k: v for k, v in sampler.options.run_options.items() if k in options}
    return options


def _basis(aer: dict[str, Any]) -> list[str]:
    """The gates to compile to. Noise acts only on those that its model names."""
    if aer.get("method") in ("stabilizer", "extended_stabilizer"):
        return ["h", "s", "sdg", "x", "y", "z", "sx", "cx", "cz", "swap", "rz"]
    if (model := aer.get("noise_model")) is None:
        return BASIS
    return noisy_basis(model)


def _check_simulator(aer: dict[str, Any], circuit: QuantumCircuit) -> None:
    method = aer.get("method") or ""
    if method == "automatic":
        method = "statevector"  # It never falls back to matrix products.
    if factor := {"statevector": 1, "density_matrix": 2}.get(method):
        require(
            f"Aer's {method} method on {circuit.num_qubits} qubits",
            memory=16 * 2 ** (factor * circuit.num_qubits),
            advice="Shallow circuits run at any width with method='matrix_product_state'.",
        )
