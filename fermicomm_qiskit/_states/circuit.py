"""A circuit, as a state that has not been simulated yet."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

from .._circuits.actions import rotation_of
from .._circuits.core import find_core
from .._circuits.preparation import Preparation
from .._circuits.program import Program
from .._support.limits import fits
from .capabilities import Conversion, Invariance, State
from .gaussian import GaussianState
from .simulators import core_simulations, simulations

# A core saves nothing beside a simulation and a route that take a few milliseconds.
_SMALL_STATE = 8


class CircuitState(State):
    """Its gates are recognised when first needed, and whatever is simulated is kept for reuse."""

    def __init__(self, preparation: Preparation) -> None:
        self.n_modes, self._preparation = preparation.n_modes, preparation
        self._offers: dict[Invariance, list[Conversion]] = {}
        self._simulated: dict[Invariance, Conversion] = {}

    @cached_property
    def _program(self) -> Program:
        return Program.of(self._preparation)

    @property
    def particle_number(self) -> int | None:
        numbers = (c.forecast.particle_number for c in self.conversions(Invariance.ORBITAL))
        return next((number for number in numbers if number is not None), None)

    @property
    def parity(self) -> int | None:
        return self._program.parity

    def advice(self) -> str:
        measure = (
            f"estimate_gaussian_spectrum and the other estimators can measure it, on a backend of "
            f"{2 * self.n_modes} qubits."
        )
        if self.particle_number is not None:
            return measure
        advice = f"Its gates show no fixed particle number. {measure}"
        if self._program.is_unitary and fits(memory=self.simulation().memory):
            advice += " If it has a symmetry that they hide, pass Statevector(circuit) instead."
        return advice

    def preparation(self) -> Preparation:
        return self._preparation

    def conversions(self, invariance: Invariance) -> Iterator[Conversion]:
        if invariance not in self._offers:
            offers = self._find_conversions(invariance)
            self._offers[invariance] = [
                replace(step, run=partial(self._run, step, invariance)) for step in offers
            ]
        done = [step for kept, step in self._simulated.items() if kept <= invariance]
        return iter(done + self._offers[invariance] * (invariance not in self._simulated))

    def _run(self, step: Conversion, invariance: Invariance) -> State:
        state = step.run()
        self._simulated[invariance] = Conversion(step.method, 0, 0, state, lambda: state)
        return state

    def _find_conversions(self, invariance: Invariance) -> Iterator[Conversion]:
        whole = self._program
        if invariance is Invariance.NONE:
            yield from simulations(whole)
            return
        keep_number = invariance is Invariance.ORBITAL
        if whole.is_gaussian:
            gates = whole.without_orbital_tail(jointly=False).actions if keep_number else []
            frame = rotation_of(gates, self.n_modes) if gates else None
            state = GaussianState(1.0 - 2 * whole.filled, frame)
            yield Conversion("every gate is Gaussian", 0, 0, state, lambda: state)
            return
        program = whole.without_orbital_tail() if keep_number else whole.without_gaussian_tail()
        skipped = len(whole.actions) - len(program.actions)
        prefix = f"{skipped:,} final Gaussian gate{'s' * (skipped > 1)} skipped, " * bool(skipped)
        steps = list(simulations(program))
        if len(program.active) > _SMALL_STATE and (
            core := find_core(program, keep_number=keep_number)
        ):
            steps += core_simulations(core, self.n_modes)
        for step in steps:
            yield replace(step, method=prefix + step.method)
