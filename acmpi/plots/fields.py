"""Pictures of a field: a curve in 1D, a map in 2D, slices in 3D."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from acmpi.plots.planes import Plane, Section, axis_section
from acmpi.plots.saving import new_figure
from acmpi.spectral.field import Field

COLOURS = "RdBu_r"
_PHI = r"$\phi$"


def draw_fields(
    fields: Sequence[Field],
    phases: tuple[float, float],
    plane: Plane | None = None,
    points: int | None = None,
) -> Figure:
    """Side by side, on one colour scale that runs from one phase to the other."""
    figure = new_figure(1 + 5 * len(fields), 4.8)
    scale = ScalarMappable(Normalize(*phases), COLOURS)
    for index, field in enumerate(fields, start=1):
        count = points or min(1024, max(257, 2 * max(field.modes)))
        is_box = len(field.bounds) == 3 and plane is None
        axes = figure.add_subplot(1, len(fields), index, projection="3d" if is_box else None)
        where = f",  {plane.text}" if plane else ""
        axes.set_title(f"t = {field.time:g}{where}", parse_math=False)
        if plane:
            _draw_map(axes, plane.cut(field, count), scale)
        elif is_box:
            _draw_five_slices(axes, field, points or min(count, 257), scale)
        elif len(field.bounds) == 2:
            x, y = (np.linspace(lower, upper, count) for lower, upper in field.bounds)
            _draw_map(axes, Section(("x", "y"), x, y, field.on_grid(x, y)), scale)
        else:
            _draw_curve(axes, field, points or 4 * count, phases)
    if len(fields[0].bounds) > 1:
        figure.colorbar(
            scale, ax=figure.axes, label=_PHI, extend="both", shrink=0.7, pad=0.07 / len(fields)
        )
    return figure


def _draw_curve(axes: Any, field: Field, points: int, phases: tuple[float, float]) -> None:
    x = np.linspace(*field.bounds[0], points)
    for phase in phases:
        axes.axhline(phase, color="0.8", linewidth=0.8)
    axes.plot(x, field.on_grid(x))
    axes.set(xlabel="x", ylabel=_PHI, xlim=field.bounds[0])


def _draw_map(axes: Any, section: Section, scale: ScalarMappable) -> None:
    across, up = section.across, section.up
    # Each value sits at the centre of its pixel, so the image overhangs the walls by half of one.
    extent = [
        edge for x in (across, up) for edge in (1.5 * x[0] - x[1] / 2, 1.5 * x[-1] - x[-2] / 2)
    ]
    axes.imshow(
        section.values.T, scale.cmap, scale.norm, origin="lower", extent=extent, aspect="equal"
    )
    axes.set(xlabel=section.labels[0], ylabel=section.labels[1])
    axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])


def _draw_five_slices(axes: Any, field: Field, points: int, scale: ScalarMappable) -> None:
    places = np.linspace(*field.bounds[0], 5)
    low, high = scale.get_clim()
    levels = np.linspace(low, high, 42)
    margin = 1e-6 * (high - low)
    axes.computed_zorder = False  # the slices are drawn from back to front
    for x, section in zip(places, axis_section(field, 0, list(places), points), strict=True):
        y, z = np.meshgrid(section.across, section.up, indexing="ij")
        values = np.clip(section.values, low + margin, high - margin)
        axes.contourf(values, y, z, levels, zdir="x", offset=x, cmap=scale.cmap, norm=scale.norm)
        rim = ([0, -1, -1, 0, 0], [0, 0, -1, -1, 0])
        axes.add_collection3d(_outline(x, y[rim], z[rim]))
    for name, axis, bounds in zip(
        "xyz", (axes.xaxis, axes.yaxis, axes.zaxis), field.bounds, strict=True
    ):
        axes.set(**{f"{name}label": name, f"{name}lim": bounds})
        axis.set_major_locator(MaxNLocator(2 if name == "y" else 4))
    axes.set_box_aspect([upper - lower for lower, upper in field.bounds])
    axes.set_proj_type("ortho")
    axes.view_init(elev=14, azim=-70)


def _outline(x: float, y: np.ndarray, z: np.ndarray) -> Any:
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    corners = np.column_stack([np.full(len(y), x), y, z])
    return Line3DCollection([corners], colors="0.15", linewidths=0.6, zorder=1)
