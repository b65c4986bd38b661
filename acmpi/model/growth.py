"""How fast a small disturbance of a uniform state grows."""

from collections.abc import Sequence

from acmpi.model.equation import Curvature, Equation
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
        self._fields = [equation.fields[group.start] for group in equation.groups]
        self._spans = eigenvalue_spans(equation, space)

    def __call__(self, curvatures: Sequence[Curvature]) -> list[float]:
        """For each group, that of its least stable mode; negative if all of them decay."""
        rates = []
        for field, (lowest, highest), (_, least, _) in zip(
            self._fields, self._spans, curvatures, strict=True
        ):
            eigenvalue, mobility = lowest, field.mobility
            if field.is_cahn_hilliard:
                if least < 0:
                    fastest = -least / (2 * field.kappa) if field.kappa else highest
                    eigenvalue = min(highest, max(lowest, fastest))
                mobility *= eigenvalue
            rates.append(-mobility * (field.kappa * eigenvalue + least))
        return rates
