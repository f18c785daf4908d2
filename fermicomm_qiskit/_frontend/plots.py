"""Pictures. Each function draws on a Matplotlib ``Axes``, and returns it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._averages.stabilizer import average_stabilizer_purity, sample_stabilizer_purity
from .._representations.copy_groups import copy_group
from .._representations.groups import Group, as_group
from .._results.estimates import Estimate, GaussianSpectrumEstimate, SpinSpectrumEstimate
from .._results.exact import GaussianSpectrum, SpinSpectrum
from .._support.arguments import Seed, as_generator, as_integers, type_name

if TYPE_CHECKING:
    from .._results.report import Report

Spectrum = SpinSpectrum | SpinSpectrumEstimate | GaussianSpectrum | GaussianSpectrumEstimate

_NAMES = {
    "matchgate": "matchgate",
    "particle_preserving": "particle-preserving",
    "orthogonal": "orthogonal",
    "haar": "Haar",
    "product": "product",
}


def plot_spectrum(*spectra: Spectrum, ax: Axes | None = None, log: bool = False) -> Axes:
    """Draw p_j or P_m: an exact spectrum as bars, and estimates as points with error bars.

    Args:
        *spectra: Spin spectra, or Gaussian spectra, exact or estimated.
        ax: Where to draw. By default it is a new figure.
        log: Whether to use a logarithmic axis, which shows the small sectors. An estimate within
            one standard error of zero is then drawn as a triangle, at its upper bound.

    Raises:
        TypeError: If the spectra are not all of one kind.

    Example:
        >>> state = {"0011": 0.8, "1100": 0.6}
        >>> ax = fq.plot_spectrum(fq.spin_spectrum(state), fq.estimate_spin_spectrum(state))
        >>> ax.get_xlabel()
        'copy spin $j$'
    """
    spins = [isinstance(spectrum, SpinSpectrum | SpinSpectrumEstimate) for spectrum in spectra]
    if len(set(spins)) != 1 or not all(isinstance(spectrum, Spectrum) for spectrum in spectra):
        raise TypeError(
            "plot_spectrum takes spin spectra or Gaussian spectra, all of one kind, but got "
            f"{', '.join(map(type_name, spectra)) or 'none'}."
        )
    ax = _axes(ax)
    for number, spectrum in enumerate(spectra):
        values = spectrum.probabilities
        size = len(values.value if isinstance(values, Estimate) else values)
        places = np.arange(size) - (0 if spins[0] else spectrum.n_modes)
        if isinstance(values, Estimate):
            assert isinstance(spectrum, SpinSpectrumEstimate | GaussianSpectrumEstimate)
            _draw_estimate(ax, places, values, log, f"C{number}", f"{spectrum.shots:,} shots")
        else:
            heights = np.where(values > 1e-14, values, 0)
            ax.bar(places, heights, color=f"C{number}", alpha=0.5, label="exact")
    labels = ("copy spin $j$", "$p_j$") if spins[0] else ("eigenvalue $m$", "$P_m$")
    return _finish(ax, *labels, log=log)


def plot_commutant_dimensions(
    group: Group | str,
    modes: Iterable[int] = range(1, 11),
    copies: Iterable[int] = (2, 3, 4, 5),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw a commutant's dimension against the number of modes, with a line for each t.

    A given t has the same colour for every group, so that groups can share an ``Axes``.

    Example:
        >>> len(fq.plot_commutant_dimensions("matchgate", range(1, 6), copies=[2, 3]).lines)
        2
    """
    group, sizes, counts = as_group(group), _integers("modes", modes), _integers("copies", copies)
    ax, style = _axes(ax), ("s--", "o-", "^:")[list(Group).index(group)]
    for t in counts:
        dimensions = [float(copy_group(group, n, t).commutant_dimension()) for n in sizes]
        ax.plot(
            sizes,
            dimensions,
            style,
            color=f"C{(t - 2) % 10}",
            ms=4,
            label=f"{_NAMES[group]}, $t={t}$",
        )
    return _finish(ax, "modes $n$", "dimension", log=True)


def plot_stabilizer_average(
    ensemble: Group | str,
    modes: Iterable[int] = range(2, 9),
    *,
    n_particles: int | None = None,
    samples: int | None = 1000,
    seed: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean stabilizer purity of an ensemble: its closed form, and sampled means over it.

    The error bars are one standard deviation of the samples, as in the paper. The error of each
    mean is smaller by √samples.

    Args:
        ensemble: As in `average_stabilizer_purity`.
        modes: The sizes to draw.
        n_particles: The particle number, for Slater determinants only.
        samples: The states for each point, or ``None`` for the closed form alone.
        seed: The seed of those states.
        ax: Where to draw. By default it is a new figure.

    Example:
        >>> fq.plot_stabilizer_average("matchgate", range(2, 5), seed=1).get_yscale()
        'log'
    """
    sizes, generator = _integers("modes", modes), as_generator(seed)
    exact = [float(average_stabilizer_purity(ensemble, n, n_particles=n_particles)) for n in sizes]
    drawn = [
        sample_stabilizer_purity(
            ensemble, n, n_particles=n_particles, samples=samples, seed=generator
        )
        for n in sizes
        if samples is not None
    ]
    ax, label = _axes(ax), _NAMES[ensemble] if n_particles is None else f"Slater, $r={n_particles}$"
    [line] = ax.plot(sizes, exact, "--", label=label)
    if drawn:
        means, spreads = np.mean(drawn, axis=1), np.std(drawn, axis=1)
        ax.errorbar(sizes, means, spreads, fmt="o", ms=4, capsize=3, color=line.get_color())
    return _finish(ax, "modes $n$", "stabilizer purity $S_4$", log=True)


def check_picture_path(path: Path) -> None:
    """Refuse, before a long analysis, a file that `save_report` could not write."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot needs a name that ends in .png, .pdf or .svg, not '{path.name}'.")
    if not path.parent.is_dir():
        raise ValueError(f"--plot needs an existing folder, but there is no '{path.parent}'.")


def save_report(report: Report, path: Path) -> None:
    """Write a picture of a report's spectra, with no need for a display."""
    kinds = {
        "Spin spectrum": (report.spin_spectrum, report.spin_estimate),
        "Gaussian spectrum": (report.gaussian_spectrum, report.gaussian_estimate),
    }
    if report.gaussian_spectrum is None and report.majorana_purities is not None:
        del kinds["Gaussian spectrum"]  # The state has no parity, so neither has its estimate.
    panels = {title: found for title, pair in kinds.items() if (found := [s for s in pair if s])}
    figure = Figure(figsize=(4.8 * max(len(panels), 1), 3.6), layout="constrained")
    axes = figure.subplots(1, max(len(panels), 1), squeeze=False)[0]
    for ax, (title, spectra) in zip(axes, panels.items(), strict=False):
        plot_spectrum(*spectra, ax=ax, log=True).set_title(title)
    if not panels:
        if report.majorana_purities is None:
            raise ValueError("There is no spectrum to plot: all are past the limits.")
        axes[0].bar(
            range(2 * report.n_modes + 1), report.majorana_purities, alpha=0.5, label="exact"
        )
        _finish(axes[0], "degree $k$", "$B_k$", log=False).set_title("Majorana purities")
    figure.savefig(path, dpi=150)


def _draw_estimate(
    ax: Axes, places: np.ndarray, estimate: Estimate, log: bool, color: str, label: str
) -> None:
    value, stderr = estimate.value, estimate.stderr
    shown = value > stderr if log else np.full(len(places), True)
    ax.errorbar(
        places[shown],
        value[shown],
        stderr[shown],
        fmt="o",
        ms=4,
        capsize=3,
        color=color,
        label=label,
    )
    if not shown.all():
        bounds = np.maximum(value, 0) + stderr
        ax.plot(
            places[~shown], bounds[~shown], "v", ms=4, mfc="none", color=color, label="upper bound"
        )


def _integers(name: str, values: Any) -> tuple[int, ...]:
    if not (numbers := as_integers(name, values, 1)):
        raise ValueError(f"{name} is empty.")
    return numbers


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, not {type_name(ax)}.")
    return ax


def _finish(ax: Axes, x_label: str, y_label: str, *, log: bool) -> Axes:
    ax.set(xlabel=x_label, ylabel=y_label, yscale="log" if log else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False, fontsize="small")
    return ax
