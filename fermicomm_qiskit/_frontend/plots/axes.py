"""What all pictures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..._results.estimates import Estimate
from ..._support.arguments import type_name


def as_axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(5.5, 3.8), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a Matplotlib Axes, not {type_name(ax)}.")
    return ax


def finish(ax: Axes, x_label: str, y_label: str, *, log: bool, integers: bool = True) -> Axes:
    """Label the axes, and add a legend if anything has a label."""
    ax.set(xlabel=x_label, ylabel=y_label, yscale="log" if log else "linear")
    if integers:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def draw_estimate(
    ax: Axes, places: np.ndarray, estimate: Estimate, log: bool, color: str, label: str
) -> None:
    """Points with error bars. On a logarithmic axis, what may be zero becomes an upper bound."""
    value, stderr = estimate.value, estimate.stderr
    shown = value > stderr if log else np.full(len(places), True)
    style: dict[str, Any] = {"ms": 4, "color": color}
    ax.errorbar(
        places[shown], value[shown], stderr[shown], fmt="o", capsize=3, label=label, **style
    )
    bounds = np.maximum(value, 0) + stderr
    if (is_bound := ~shown & (bounds > 0)).any():
        ax.plot(places[is_bound], bounds[is_bound], "v", mfc="none", label="upper bound", **style)
