"""The ways to simulate a program, each as a conversion with its cost and its forecast."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from .._circuits.actions import Action
from .._circuits.core import Core
from .._circuits.hidden_symmetry import eigenvalue, pull_back_number
from .._circuits.program import Program
from .._support import costs
from .._support.limits import power_of_two
from .._support.tables import counted
from .capabilities import Conversion, Sector, State
from .explicit import ExplicitState
from .forecast import Forecast
from .sector_simulation import sector_cost, sector_of, simulate_sector
from .simulation import simulate, simulation_cost


def simulations(program: Program) -> Iterator[Conversion]:
    """In the smallest sector that the gates conserve, if there is one, and on all qubits."""
    n, touched = program.n_modes, len(program.active)
    if not touched:
        state = ExplicitState.of_bitstring(program.filled[:n])
        yield Conversion("reading a bitstring off the gates", 0, 0, state, lambda: state)
        return
    forecast = _forecast(program)
    if sectors := [sector_of(program, split) for split in program.conserved_splits]:
        sector = min(sectors, key=lambda sector: sector.size)
        forecast = forecast.in_sector(sector, int(program.filled.sum()) - sum(sector.electrons))
        memory, work = sector_cost(program, sector)
        count = f"{sector.size:,} " if 1 < sector.size < 10**12 else ""
        method = f"simulating the {count}determinants of the particle-number sector"
        run = partial(simulate_sector, program, sector)
        yield Conversion(method, memory, work, forecast, run, hope_if_quick(n, work))
    memory, work = simulation_cost(program)
    hopes = hope_if_quick(n, work) if sectors else _Hopes(program, forecast, work)
    form = "statevector" if program.is_unitary else "density matrix"
    method = f"simulating the {form} of {counted(touched, 'qubit')}"
    yield Conversion(method, memory, work, forecast, partial(simulate, program), hopes)


def core_simulations(core: Core, n_modes: int) -> Iterator[Conversion]:
    """The `simulations` of a core, each followed by putting the idle modes beside it."""
    size = core.program.n_modes
    background = np.arange(n_modes) < size + core.n_filled

    def widened(state: State) -> State:
        if not isinstance(state, Forecast):
            return state.explicit().embedded(range(size), background)
        r = state.particle_number
        return replace(
            state, n_modes=n_modes, particle_number=r if r is None else r + core.n_filled
        )

    def of(small: Conversion) -> Conversion:
        strings = small.forecast.n_strings if isinstance(small.forecast, Forecast) else 1
        return Conversion(
            f"compressing to a core of {counted(size, 'mode')}, {small.method}",
            small.memory + strings * (n_modes + 64),
            small.work,
            widened(small.forecast),
            lambda: widened(small.run()),
            lambda needs_number: map(widened, small.hopes(needs_number)),
        )

    return map(of, simulations(core.program))


def _forecast(program: Program) -> Forecast:
    """The worst that the state can be, from the gates alone."""
    modes = sum(qubit < program.n_modes for qubit in program.active)
    doublings = sum((int(np.count_nonzero(v)) - 1).bit_length() for v, _ in program.loads)
    spanned = sum(len(qubits) for _, qubits in program.loads)
    for action in program.actions:
        if min(doublings, spanned) >= modes:
            break
        doublings += (own := _doublings(action))
        # Count the qubits by which the strings' span over GF(2) may grow. A gate that only permutes
        # the basis of one or two qubits is affine, and so cannot enlarge it.
        if own or (len(action.qubits) > 2 and not action.is_diagonal):
            spanned += len(action.qubits)
    share_parity = program.parity is not None
    free = max(modes - share_parity, 0)
    return Forecast(
        program.n_modes,
        n_strings=power_of_two(min(free, doublings)),
        n_varying=modes,
        n_independent=min(free, spanned, power_of_two(doublings) - 1),
        most_moving=modes,
        has_amplitudes=program.is_unitary,
        strings_share_parity=share_parity,
    )


def _doublings(action: Action) -> int:
    """How often, at most, an action doubles the number of bitstrings."""
    if action.matrix is not None:
        return (int(np.count_nonzero(action.matrix, axis=0).max()) - 1).bit_length()
    if action.generator is not None and len(action.generator) == 1:
        return 1
    return 0 if action.is_diagonal else len(action.qubits)


def hope_if_quick(n_modes: int, work: float) -> Callable[[bool], Iterator[Forecast]]:
    """The `Conversion.hopes` of a step that is worth a try only if it is quick."""
    return partial(_if_quick, n_modes, work)


def _if_quick(n_modes: int, work: float, needs_number: bool) -> Iterator[Forecast]:
    """The best case of all, a single bitstring, if the simulation is quick enough to just look."""
    if work <= costs.QUICK_SIMULATION:
        yield Forecast(n_modes).in_sector(Sector(((), ()), (0, 0)))


class _Hopes:
    """Symmetries that the state of a circuit may have, although its gates do not show them."""

    def __init__(self, program: Program, forecast: Forecast, work: float) -> None:
        self._program, self._forecast, self._work = program, forecast, work
        self._number = cache(partial(pull_back_number, program))

    def __call__(self, needs_number: bool) -> Iterator[Forecast]:
        program, worst = self._program, self._forecast
        modes = tuple(program.active[: worst.n_varying])
        if needs_number:
            # Half filling is the costliest particle number. If that fits, simulating is worthwhile:
            # we then get the answer, or learn that the state has no fixed number.
            filled = worst.in_sector(Sector((modes, ()), (len(modes) // 2, 0)))
            yield replace(filled, n_strings=min(filled.n_strings, worst.n_strings))
        yield from _if_quick(program.n_modes, self._work, needs_number)
        if (number := self._number()) is None:
            return
        if program.loads:
            yield from _if_quick(program.n_modes, 0, needs_number)
        elif (r := eigenvalue(number, program)) is not None:
            moving, half = r - np.delete(program.filled, program.active).sum(), len(modes) // 2
            electrons = int(moving) // 2, int(moving - moving // 2)
            yield worst.in_sector(Sector((modes[:half], modes[half:]), electrons))
        free = min(worst.n_independent, len(modes) - 1)
        yield replace(worst, n_independent=free, is_complex=False, strings_share_parity=True)
