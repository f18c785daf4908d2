"""The two spectra from shots. Each shot gives one eigenvalue m of M = −iQ̃₀₁."""

from __future__ import annotations

import math

import numpy as np

from .._representations.two_copies import folded_gaussian_to_spin
from .._results.estimates import GaussianSpectrumEstimate, SpinSpectrumEstimate, warn
from .._results.maps import composed, gaussian_maps, spin_maps
from .._support import bits
from .._support.arguments import as_integer
from .counts import Counts, linear_estimate, read_counts
from .measurement import beam_splitter, bell


def spin_spectrum_from_counts(
    counts: Counts, *, n_particles: int | None = None, n_modes: int | None = None
) -> SpinSpectrumEstimate:
    """The spin spectrum from shots of `beam_splitter_circuit`.

    Only shots with 2r particles are used, which removes most readout errors. The estimates are
    unbiased, so a small p_j can come out negative.

    Args:
        counts: A pub's result, a ``BitArray``, or a mapping from outcomes to counts. An outcome is
            a bitstring, a tuple with bit 0 first, an integer, or hexadecimal text.
        n_modes: The modes of one copy. Only integers and hexadecimal keys need it.
        n_particles: r. By default it is half the commonest even number of particles in a shot.

    Raises:
        ValueError: If no shot has 2r particles, or a pub's result is that of the other layer.

    Warns:
        EstimateWarning: If r is not given and the shots leave it in doubt.

    Example:
        >>> estimate = fq.spin_spectrum_from_counts({"0101": 980, "0100": 20})
        >>> estimate.n_particles, estimate.kept_fraction, str(estimate.probabilities)
        (1, 0.98, '[1.0000 ± 0.0010, 0.0000 ± 0.0010]')
    """
    shots = read_counts(counts, beam_splitter, n_modes)
    n, totals = shots.n_modes, shots.particle_totals()
    by_total = shots.histogram(totals, 2 * n + 1)
    if n_particles is None:
        r = int(by_total[::2].argmax())
    else:
        r = as_integer("n_particles", n_particles, 0, n)
    kept = by_total[2 * r]
    if not kept:
        raise ValueError(
            f"None of the {shots.total} shots has the {2 * r} particles of two copies of {r}. "
            f"The commonest number is {by_total.argmax()}."
        )
    if n_particles is None and (2 * kept < shots.total or 2 * by_total[::2].sum() > 3 * kept):
        warn(
            f"The particle number is in doubt: only {kept / shots.total:.0%} of the shots show two "
            f"copies of {r} particles. If noise is the cause, pass n_particles. If the state has "
            "no fixed particle number, it has no spin spectrum."
        )
    # Singly occupied modes carry a spin ½, and the Jordan–Wigner strings alternate its sign.
    singles = shots.first ^ shots.second
    m = _signed_sum(singles, shots.second ^ bits.parity_below(singles))
    top, keep = min(r, n - r), totals == 2 * r
    histogram = np.bincount(np.abs(m[keep]) // 2, shots.repeats[keep], minlength=top + 1)
    maps = composed(spin_maps(n, r), folded_gaussian_to_spin(top))
    fields = {name: linear_estimate(matrix, histogram) for name, matrix in maps.items()}
    method = f"{shots.total:,} beam-splitter shots on two copies"
    return SpinSpectrumEstimate(
        n, r, **fields, kept_fraction=float(kept / shots.total), shots=shots.total, method=method
    )


def gaussian_spectrum_from_counts(
    counts: Counts, *, n_modes: int | None = None
) -> GaussianSpectrumEstimate:
    """The Gaussian spectrum from shots of `bell_circuit`.

    Args:
        counts: As in `spin_spectrum_from_counts`.
        n_modes: The modes of one copy. Only integers and hexadecimal keys need it.

    Raises:
        ValueError: If the counts are not those of two copies, or of the other layer.

    Warns:
        EstimateWarning: If the shots show a superposition of the two parities. Then only
            ``majorana_purities`` and ``antiflatness`` keep their meaning.

    Example:
        >>> print(fq.gaussian_spectrum_from_counts({"00": 510, "01": 490}).probabilities[1])
        1.0000 ± 0.0010
    """
    shots = read_counts(counts, bell, n_modes)
    n = shots.n_modes
    m = _signed_sum(shots.second, shots.first ^ bits.parity_below(shots.second))
    histogram = shots.histogram(m + n, 2 * n + 1)
    maps = gaussian_maps(n)
    # The odd degrees add up to a sign on each shot of odd m. With a parity, it averages to zero.
    signs = np.array([0, 1, 0, -1])[np.arange(-n, n + 1) % 4]
    if signs @ histogram > 5 * math.sqrt(signs**2 @ histogram):
        warn(
            "The state has no definite parity: its odd Majorana purities add up to "
            f"{signs @ histogram / shots.total:.2g}. majorana_purities and antiflatness still "
            "hold, but probabilities is not a Gaussian spectrum."
        )
    fields = {name: linear_estimate(matrix, histogram) for name, matrix in maps.items()}
    method = f"{shots.total:,} Bell shots on two copies"
    return GaussianSpectrumEstimate(n, **fields, shots=shots.total, method=method)


def _signed_sum(present: np.ndarray, negative: np.ndarray) -> np.ndarray:
    return bits.weights(present) - 2 * bits.weights(present & negative)
