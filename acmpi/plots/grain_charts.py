"""Charts of grain sizes."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from acmpi.plots.saving import new_figure

_SIZE_NAMES = {1: "length", 2: "area", 3: "volume"}
_MOST_DISTRIBUTIONS = 4


def draw_mean_size(sizes: Mapping[float, np.ndarray], dimension: int) -> Figure:
    """`sizes` are those of all grains, by time."""
    figure = new_figure()
    axes = figure.add_subplot(xlabel="time", ylabel=f"mean grain {_SIZE_NAMES[dimension]}")
    axes.plot(list(sizes), [each.mean() for each in sizes.values()], "o-", markersize=4)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    return figure


def draw_size_distribution(sizes: Mapping[float, np.ndarray], dimension: int) -> Figure:
    figure = new_figure()
    axes = figure.add_subplot(xlabel="grain radius / mean radius", ylabel="probability density")
    times = list(sizes)
    shown = np.unique(np.linspace(0, len(times) - 1, _MOST_DISTRIBUTIONS).round().astype(int))
    radii = {times[k]: sizes[times[k]] ** (1 / dimension) for k in shown}
    relative = {time: each / each.mean() for time, each in radii.items()}
    edges = np.arange(0, max(each.max() for each in relative.values()) + 0.4, 0.2)
    for time, each in relative.items():
        density = np.histogram(each, edges, density=True)[0]
        label = f"t = {time:g}: {len(each)} grain(s)"
        axes.plot(edges[:-1] + 0.1, density, "o-", markersize=4, label=label)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    return figure
