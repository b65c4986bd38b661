"""The default range of a typed potential: all that the field should meet, and little more.

A wide range raises L, and with it the stabilisation that slows fixed steps. A narrow one changes
the equation where the field goes.
"""

from collections.abc import Sequence

import numpy as np

from acmpi.case.schema import Case
from acmpi.case.sections import DOUBLE_WELL_RANGE
from acmpi.case.tables import Pair
from acmpi.expressions.graph import Expression, variable
from acmpi.model.curves import LARGEST_SAMPLE, Curve
from acmpi.model.sampling import some_nodes, some_places, start_values
from acmpi.spectral.bases import bases_of

# Beyond the wells, as a share of their distance; and of the way to where F stops being finite.
_TIGHT, _WIDE = (0.25, 0.25), (1.0, 0.9)
_START_MARGIN = 0.05


def default_range(case: Case, density: Expression, read: Sequence[float] = ()) -> Pair:
    """For a case of one field. `density` is in phi, and `read` are values in its initial.file."""
    (field,) = case.formulas.fields
    met = [*read, *_values_met(case)]
    tilted = density - tilt_of(case, density) * variable("phi")
    is_pushed = field.source or field.is_manufactured or case.formulas.wall_energies
    is_tight = case.time.fixed_step and not (is_pushed or case.model.temperature)
    margins = _TIGHT if is_tight else _WIDE

    places = some_places(case.domain.bounds, case.time.end, density.variables)
    count = len(next(iter(places.values()), [0]))
    ranges = []
    for k in range(count):
        place = {name: column[k, 0] for name, column in places.items()}
        ranges.append(_range(Curve(tilted, place), met, *margins))
    return float(min(low for low, _ in ranges)), float(max(high for _, high in ranges))


def tilt_of(case: Case, density: Expression) -> float:
    """The slope of F at its phases: that of the common tangent if the field is conserved, else 0.

    It is taken at the box's centre at t = 0.
    """
    (field,) = case.formulas.fields
    if case.model.wells == "minima" or not (field.is_cahn_hilliard or field.conserves_mass):
        return 0.0
    places = some_places(case.domain.bounds, case.time.end, density.variables)
    met = _values_met(case) or [-1.0, 1.0]
    curve = Curve(density, {name: column[0, 0] for name, column in places.items()})
    return curve.common_tangent(min(met), max(met))


def _values_met(case: Case) -> list[float]:
    """The extremes of the start, the wall values and the exact solution."""
    (field,) = case.formulas.fields
    met = []
    nodes = some_nodes(bases_of(case.domain), 40_000)
    if (start := start_values(field, nodes)) is not None:
        met += [start.min(), start.max()]
    elif field.initial.is_random:
        met += [-1, 1]
    for given in filter(None, [*field.wall_values.values(), field.exact]):
        for time in np.linspace(0, case.time.end, 9 if "t" in given.variables else 1):
            values = np.ravel(given.evaluate(t=time, **nodes))
            values = values[np.abs(values) < LARGEST_SAMPLE]
            met += [values.min(), values.max()] if values.size else []
    return met


def _range(curve: Curve, met: Sequence[float], margin: float, reach: float) -> Pair:
    low, high = (min(met), max(met)) if met else (-1.0, 1.0)
    phi = curve.samples(low, high)
    if len(phi) < 2:
        return DOUBLE_WELL_RANGE  # which the potential then refuses
    wells = curve.wells_for(phi, low, high)
    inner = [*wells, *(value for value in met if phi[0] < value < phi[-1])]
    inner = inner or [phi[len(phi) // 2]]
    pad = _START_MARGIN * (max(inner) - min(inner))
    lower, upper = min(inner) - pad, max(inner) + pad
    if len(wells) > 1:
        pad = margin * (wells[-1] - wells[0])
        lower, upper = min(lower, wells[0] - pad), max(upper, wells[-1] + pad)
    else:  # nothing tells the field's scale
        lower, upper = min(lower, DOUBLE_WELL_RANGE[0]), max(upper, DOUBLE_WELL_RANGE[1])
    lower = max(lower, min(inner) + reach * (phi[0] - min(inner)))
    return lower, min(upper, max(inner) + reach * (phi[-1] - max(inner)))
