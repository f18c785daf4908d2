"""Everything that applies to one state, in one call."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from .._estimators.collisions import stabilizer_entropy_from_counts
from .._estimators.measurement import as_preparation, bell
from .._estimators.spectra import gaussian_spectrum_from_counts
from .._invariants.gaussian import check_parity
from .._invariants.pauli_pass import PauliPass
from .._invariants.spin import fixed_number, spin_spectrum
from .._results import comparison as results
from .._results.estimates import (
    EstimateWarning,
    GaussianSpectrumEstimate,
    SpinSpectrumEstimate,
    StabilizerEntropyEstimate,
)
from .._results.exact import GaussianSpectrum, SpinSpectrum, StabilizerEntropy
from .._states.edge import StateLike, as_state
from .._states.forms import State
from .._states.preparation import Preparation, read_circuit
from .._states.simulation import simulate
from .._support.arguments import Seed, as_generator, as_integer
from .._support.jobs import check_executor
from .._support.limits import TooLargeError, require_float_range
from .._support.tables import Result, Table

_EXACT = ("spin_spectrum", "gaussian_spectrum", "majorana_purities", "stabilizer_entropy")
_ESTIMATED = ("spin_estimate", "gaussian_estimate", "stabilizer_estimate")


@dataclass(eq=False)
class Report(Result):
    """What `analyze` found. A part that is missing is ``None``.

    Attributes:
        skipped: Why each missing part is missing, by the name of its field.
        notes: What else the reader should know, such as that the shots were too few.
    """

    n_modes: int
    spin_spectrum: SpinSpectrum | None = None
    gaussian_spectrum: GaussianSpectrum | None = None
    majorana_purities: np.ndarray | None = None
    stabilizer_entropy: StabilizerEntropy | None = None
    spin_estimate: SpinSpectrumEstimate | None = None
    gaussian_estimate: GaussianSpectrumEstimate | None = None
    stabilizer_estimate: StabilizerEntropyEstimate | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The report as dictionaries, lists and numbers that strict JSON can hold."""
        parts = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        return super().to_dict() | {
            k: v.to_dict() for k, v in parts.items() if isinstance(v, Result)
        }

    def __repr__(self) -> str:
        return str(self)

    def _tables(self) -> list[Table]:
        tables = []
        if columns := _columns(self.spin_spectrum, self.spin_estimate):
            tables.append(results.spin_table(columns))
        if self.gaussian_spectrum is None and self.majorana_purities is not None:
            exact = SimpleNamespace(majorana_purities=self.majorana_purities)
            rows = [(f"B_{k}", "majorana_purities", k) for k in range(2 * self.n_modes + 1)]
            columns = _columns(exact, self.gaussian_estimate)
            tables.append(results.compare("Majorana purities", rows, columns))
        elif columns := _columns(self.gaussian_spectrum, self.gaussian_estimate):
            tables.append(results.gaussian_table(columns))
        if columns := _columns(self.stabilizer_entropy, self.stabilizer_estimate):
            tables.append(results.stabilizer_table(columns))
        names_by_reason: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            names_by_reason.setdefault(reason, []).append(name)
        tables += [Table(f"No {', '.join(names)}: {why}") for why, names in names_by_reason.items()]
        return tables + [Table(f"Note: {note}") for note in self.notes]

    @contextmanager
    def _attempt(self, *names: str, errors: type[ValueError] = ValueError) -> Iterator[None]:
        """Record why the block could not fill in these parts."""
        try:
            yield
        except errors as error:
            self.skipped |= {name: str(error) for name in names if getattr(self, name) is None}


def _columns(exact: Any, estimate: Any) -> dict[str, Any]:
    return {k: v for k, v in (("exact", exact), ("estimate", estimate)) if v is not None}


def analyze(
    state: StateLike,
    *,
    shots: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
) -> Report:
    """Every invariant that applies to a state and is within the limits, and why any other is not.

    Args:
        state: A pure or mixed state.
        shots: If given, also estimate each invariant from this many shots on an ideal simulator.
            The estimates run even if the state is too large for exact values.
        seed: The seed of those shots.
        executor: Where to run the exact jobs, if not on this machine's cores.

    Raises:
        ValueError: If the state is invalid.
        TooLargeError: If nothing at all is within the limits.

    Example:
        >>> report = fq.analyze({"00": 0.6, "11": 0.8})
        >>> report.gaussian_spectrum.is_gaussian(), list(report.skipped)
        (True, ['spin_spectrum'])
    """
    check_executor(executor)
    shots = None if shots is None else as_integer("shots", shots, 1)
    generator = as_generator(seed)
    source = read_circuit(state) if isinstance(state, QuantumCircuit) else as_state(state)
    require_float_range("A report", source.n_modes)
    report, checked = Report(source.n_modes), None
    with report._attempt(*_EXACT, errors=TooLargeError):
        checked = simulate(source) if isinstance(source, Preparation) else source
    if checked is not None:
        _add_exact(report, checked, executor)
    if shots is not None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EstimateWarning)
            with report._attempt(*_ESTIMATED, errors=TooLargeError):
                _add_estimates(report, as_preparation(source), checked, shots, generator)
        report.notes += [str(w.message) for w in caught if w.category is EstimateWarning]
    if all(getattr(report, name) is None for name in _EXACT + _ESTIMATED):
        raise TooLargeError(
            report.skipped["stabilizer_estimate" if shots else "stabilizer_entropy"]
        )
    return report


def _add_exact(report: Report, state: State, executor: Executor | None) -> None:
    with report._attempt("spin_spectrum"):
        fixed_number(state)
    if not report.skipped:
        with report._attempt("spin_spectrum", errors=TooLargeError):
            report.spin_spectrum = spin_spectrum(state, executor=executor)
    spectrum, sums = None, None
    if report.spin_spectrum is not None:
        spectrum = GaussianSpectrum._of_spin(report.spin_spectrum)
    else:
        with report._attempt("gaussian_spectrum", "majorana_purities", errors=TooLargeError):
            sums = PauliPass(state, degrees=True).run(executor)
            spectrum = GaussianSpectrum._of_purities(sums.majorana_purities)
    if spectrum is not None:
        report.majorana_purities = spectrum.majorana_purities
    with report._attempt("gaussian_spectrum"):
        check_parity(state)
        report.gaussian_spectrum = spectrum
    with report._attempt("stabilizer_entropy", errors=TooLargeError):
        sums = sums or PauliPass(state).run(executor)
        report.stabilizer_entropy = StabilizerEntropy(
            sums.stabilizer_purity, sums.linear_entropy, sums.renyi_entropy, state._purity()
        )


def _add_estimates(
    report: Report,
    preparation: Preparation,
    state: State | None,
    shots: int,
    generator: np.random.Generator,
) -> None:
    # These load Aer, which an exact report does without.
    from .._estimators.end_to_end import estimate_spin_spectrum
    from .._estimators.running import Runner

    counts = Runner(shots, None, None, None, generator).run(preparation, bell)
    report.gaussian_estimate = gaussian_spectrum_from_counts(counts)
    report.stabilizer_estimate = stabilizer_entropy_from_counts(counts)
    with report._attempt("spin_estimate"):
        if state is not None:
            fixed_number(state)
        report.spin_estimate = estimate_spin_spectrum(preparation, shots=shots, seed=generator)
