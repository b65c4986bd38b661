"""The default range of a typed potential: all that the field should meet, and little more.

A wide range raises L, and with it the stabilisation that slows fixed steps. A narrow one changes
the equation where the field goes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from acmpi.case.schema import Case
from acmpi.case.sections import DOUBLE_WELL_RANGE
from acmpi.case.tables import Pair
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.graph import Expression, bundle
from acmpi.model.sampling import some_nodes, some_places, start_values
from acmpi.spectral.bases import bases_of

_SIZES = np.geomspace(1e-12, 1e12, 4801)
_HALVINGS = 60
# Beyond the wells, as a share of their distance; and of the way to where F stops being finite.
_TIGHT, _WIDE = (0.25, 0.25), (1.0, 0.9)
_START_MARGIN = 0.05


def default_range(case: Case, density: Expression, read: Sequence[float] = ()) -> Pair:
    """For a case of one field. `density` is in phi, and `read` are values in its initial.file."""
    (field,) = case.formulas.fields
    met = list(read)
    nodes = some_nodes(bases_of(case.domain), 40_000)
    if (start := start_values(field, nodes)) is not None:
        met += [start.min(), start.max()]
    elif field.initial.is_random:
        met += [-1, 1]
    for given in filter(None, [*field.wall_values.values(), field.exact]):
        for time in np.linspace(0, case.time.end, 9 if "t" in given.variables else 1):
            values = np.ravel(given.evaluate(t=time, **nodes))
            values = values[np.abs(values) < _SIZES[-1]]
            met += [values.min(), values.max()] if values.size else []
    is_pushed = field.source or field.is_manufactured or case.formulas.wall_energies
    is_tight = case.time.fixed_step and not (is_pushed or case.model.temperature)
    margins = _TIGHT if is_tight else _WIDE

    places = some_places(case.domain.bounds, case.time.end, density.variables)
    count = len(next(iter(places.values()), [0]))
    ranges = []
    for k in range(count):
        place = {name: column[k, 0] for name, column in places.items()}
        ranges.append(_Curve(density, place).range(met, *margins))
    return float(min(low for low, _ in ranges)), float(max(high for _, high in ranges))


class _Curve:
    """F at one place and time."""

    def __init__(self, density: Expression, place: Mapping[str, float]) -> None:
        force = differentiate(density, "phi")
        self._all, self._place = bundle([density, force, differentiate(force, "phi")]), place

    def range(self, met: Sequence[float], margin: float, reach: float) -> Pair:
        low, high = (min(met), max(met)) if met else (-1.0, 1.0)
        width = high - low or abs(high) or 1.0
        near = np.linspace(low - 2 * width, high + 2 * width, 2001)
        phi = self._smooth_part(np.unique([*-_SIZES, 0, *_SIZES, *near]), (low + high) / 2)
        if len(phi) < 2:
            return DOUBLE_WELL_RANGE  # which the potential then refuses
        wells = self._wells_for(phi, low, high)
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

    def _force(self, phi: np.ndarray) -> np.ndarray:
        """NaN wherever F or one of its first two derivatives is not finite."""
        values = np.broadcast_arrays(phi, *self._all.evaluate(phi=phi, **self._place))
        return np.where((np.abs(values) < 1e90).all(axis=0), values[2], np.nan)

    def _smooth_part(self, phi: np.ndarray, middle: float) -> np.ndarray:
        """The run of points nearest the middle on which F is finite, with more near its ends."""
        is_finite = np.isfinite(self._force(phi))
        if not is_finite.any():
            return phi[:0]
        centre = np.abs(np.where(is_finite, phi - middle, np.inf)).argmin()
        gaps = np.flatnonzero(~is_finite)
        first = max(gaps[gaps < centre], default=-1) + 1
        last = min(gaps[gaps > centre], default=len(phi)) - 1
        points = list(phi[first : last + 1])
        for inside, outside in ((first, first - 1), (last, last + 1)):
            if 0 <= outside < len(phi):
                good, bad = phi[inside], phi[outside]
                for _ in range(_HALVINGS // 2):
                    halfway = (good + bad) / 2
                    if np.isfinite(self._force(np.array(halfway))):
                        good = halfway
                        points.append(good)
                    else:
                        bad = halfway
        return np.unique(points)

    def _wells_for(self, phi: np.ndarray, low: float, high: float) -> list[float]:
        """Those among these values and those that they flow to; at least two, if there are two."""
        force = self._force(phi)
        crossings = np.flatnonzero((force[:-1] < 0) & (force[1:] >= 0))
        left, right = phi[crossings], phi[crossings + 1]
        for _ in range(_HALVINGS):
            halfway = (left + right) / 2
            is_before = self._force(halfway) < 0
            left, right = np.where(is_before, halfway, left), np.where(is_before, right, halfway)
        wells = right.tolist()
        chosen = [well for well in wells if low <= well <= high]
        at_low, at_high = self._force(np.array([low, high]))
        if at_low > 0:
            chosen += [well for well in wells if well < low][-1:]
        if at_high < 0:
            chosen += [well for well in wells if well > high][:1]
        others = sorted(set(wells) - set(chosen), key=lambda well: abs(well - (low + high) / 2))
        return sorted(chosen + others[: max(0, 2 - len(chosen))])
