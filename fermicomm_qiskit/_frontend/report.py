"""Everything that applies to one state, in one call."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._invariants.low_orders import bounds_from, purity_request
from .._invariants.planner import Finding, best_choice, check_parity, explain, solve_each
from .._invariants.plans import Quantity, Request
from .._results.estimates import EstimateWarning
from .._results.report import Report
from .._states.adapters import StateLike, as_state
from .._states.capabilities import HasCovariance, NoAnswerError, State
from .._support.arguments import Seed, as_generator, as_integer
from .._support.jobs import check_executor
from .._support.limits import TooLargeError, get_limits, require_float_range

_FIELDS = {
    Quantity.SPIN: ("spin_spectrum",),
    Quantity.GAUSSIAN: ("gaussian_spectrum", "majorana_purities"),
    Quantity.STABILIZER: ("stabilizer_entropy",),
}
_ESTIMATED = ("spin_estimate", "gaussian_estimate", "stabilizer_estimate")
# Nobody asked for the low orders, so they get only this share of the work limit: a few seconds.
_LOW_ORDER_SHARE = 1e-3


def analyze(
    state: StateLike,
    *,
    shots: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
) -> Report:
    """Every invariant that applies to a state and is within the limits, and why any other is not.

    Where a spectrum is out of reach, it gives `spin_spectrum_bounds` and `antiflatness` instead, if
    those take under a thousandth of the work limit.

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
    checked = as_state(state)
    require_float_range("A report", checked.n_modes)
    report = Report(checked.n_modes, notes=list(checked.notes))
    errors = _add_exact(report, checked, executor)
    _add_low_orders(report, checked, executor)
    if shots is not None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EstimateWarning)
            with _attempt(report, *_ESTIMATED, errors=(TooLargeError, NoAnswerError)):
                _add_estimates(report, checked, errors.get(Quantity.SPIN), shots, generator)
        report.notes += [str(w.message) for w in caught if w.category is EstimateWarning]
    if not report.methods:
        if shots is None:
            raise explain(checked, Request(Quantity.GAUSSIAN))
        raise TooLargeError(report.skipped["stabilizer_estimate"])
    return report


def _add_exact(
    report: Report, state: State, executor: Executor | None
) -> dict[Quantity, Exception]:
    findings, errors = solve_each(state, list(_FIELDS), executor)
    for quantity, error in errors.items():
        report.skipped |= dict.fromkeys(_FIELDS[quantity], str(error))
    gaussian = findings.get(Quantity.GAUSSIAN)
    if (spin := findings.get(Quantity.SPIN)) is not None:
        _record(report, "spin_spectrum", spin.value, spin.method)
    with _attempt(report, "gaussian_spectrum"):
        check_parity(state if gaussian is None else gaussian.state)
        if gaussian is not None:
            _record(report, "gaussian_spectrum", gaussian.value, gaussian.method)
    if gaussian is not None:
        for name in ("majorana_purities", "antiflatness"):
            _record(report, name, getattr(gaussian.value, name), gaussian.method)
        is_pure = gaussian.value.is_gaussian()
        report.is_mixed_gaussian = gaussian.state.can(HasCovariance) and not is_pure
    if (magic := findings.get(Quantity.STABILIZER)) is not None:
        _record(report, "stabilizer_entropy", magic.value, magic.method)
    return dict(errors)


def _add_low_orders(report: Report, state: State, executor: Executor | None) -> None:
    def if_quick(request: Request) -> Finding | None:
        choice = best_choice(state, request, hopeful=False)
        if choice is None or choice.work > _LOW_ORDER_SHARE * get_limits().work:
            return None
        return choice.run(executor)[request.wanted]

    if report.spin_spectrum is None and state.particle_number is not None:
        requests = (purity_request(state, order, fixed_number=True) for order in (2, 1))
        if (purities := next(filter(None, map(if_quick, requests)), None)) is not None:
            with _attempt(report, "spin_bounds"):
                bounds = bounds_from(purities)
                _record(report, "spin_bounds", bounds, bounds.method)
    if report.antiflatness is None and (found := if_quick(Request(Quantity.ANTIFLATNESS))):
        _record(report, "antiflatness", found.value, found.method)


def _add_estimates(
    report: Report,
    state: State,
    spin_error: Exception | None,
    shots: int,
    generator: np.random.Generator,
) -> None:
    # These load Aer, which an exact report does without.
    from .._estimators.collisions import stabilizer_entropy_from_counts
    from .._estimators.end_to_end import estimate_spin_spectrum
    from .._estimators.measurement import bell
    from .._estimators.running import Runner
    from .._estimators.spectra import gaussian_spectrum_from_counts

    counts = Runner(shots, None, None, None, generator).run(state.preparation(), bell)
    for name, process in (
        ("gaussian_estimate", gaussian_spectrum_from_counts),
        ("stabilizer_estimate", stabilizer_entropy_from_counts),
    ):
        estimate: Any = process(counts)
        _record(report, name, estimate, estimate.method)
    with _attempt(report, "spin_estimate"):
        if spin_error is not None and not isinstance(spin_error, TooLargeError):
            raise spin_error
        estimate = estimate_spin_spectrum(state, shots=shots, seed=generator)
        _record(report, "spin_estimate", estimate, estimate.method)


def _record(report: Report, name: str, value: Any, method: str) -> None:
    setattr(report, name, value)
    report.methods[name] = method


@contextmanager
def _attempt(report: Report, *names: str, errors: Any = ValueError) -> Iterator[None]:
    """Record why the block could not fill in these parts."""
    try:
        yield
    except errors as error:
        report.skipped |= {name: str(error) for name in names if getattr(report, name) is None}
