"""How fast a small disturbance of a uniform state grows."""

from collections.abc import Sequence

from acmpi.model.equation import Equation
from acmpi.model.gauges import Curvature
from acmpi.spectral.space import Space


def eigenvalue_spans(equation: Equation, space: Space) -> list[tuple[float, float]]:
    """For each group, the least and the largest among its modes that can move."""
    spans = []
    for group in equation.groups:
        field = equation.fields[group.start]
        spectra = [sorted(a.eigenvalues[a.free]) for a in space.field_axes[group.start]]
        lowest = sum(spectrum[0] for spectrum in spectra)
        if field.is_cahn_hilliard or field.conserves_mass:
            lowest = min(spectrum[1] for spectrum in spectra)
        spans.append((float(lowest), float(sum(spectrum[-1] for spectrum in spectra))))
    return spans


class GrowthRates:
    def __init__(self, equation: Equation, space: Space) -> None:
        self._gauges, self._spans = equation.gauges, eigenvalue_spans(equation, space)
        self._are_conserved = [equation.laws[group.start].is_conserved for group in equation.groups]

    def __call__(self, curvatures: Sequence[Curvature]) -> list[float]:
        """For each group, that of its least stable mode; negative if all of them decay."""
        rates = []
        for k, own in enumerate(self._gauges.coefficients(curvatures)):
            (lowest, highest), least, fastest = self._spans[k], curvatures[k].least, 0.0
            if own.floor:
                fastest = -own.kappa / (2 * own.bending)
            elif self._are_conserved[k] and least < 0:
                fastest = -least / (2 * own.kappa) if own.kappa else highest
            eigenvalue = min(highest, max(lowest, fastest))
            stiffness = (own.kappa + own.bending * eigenvalue) * eigenvalue + least
            mobility = own.mobility * eigenvalue ** self._are_conserved[k]
            rates.append(-mobility * stiffness / own.capacity if own.capacity else 0.0)
        return rates
