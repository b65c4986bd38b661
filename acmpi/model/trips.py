"""A trip for expressions in the fields and their derivatives, each of which is a channel."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from acmpi.case.walls import Wall
from acmpi.expressions.graph import Expression, Operand, variable
from acmpi.expressions.operators import LAPLACIAN, RATE, parts
from acmpi.model.channels import channel_of, guarded, names_out
from acmpi.model.equation import Equation
from acmpi.model.laws import POTENTIAL
from acmpi.spectral.combinations import Term, combination
from acmpi.spectral.passes import ModalPass
from acmpi.sweep.pointwise import Integrands, Pointwise
from acmpi.sweep.sweep import Channel, Sweep

ALPHA = "'alpha"  # the variable that turns a field less its anchor into its rate


class Trip:
    """It starts from the fields in `sweep.work`, or else from the state array `fields`.

    A rate is α (u − anchor). `potential` gives a field's μ as terms, and the unit of their sum.
    """

    def __init__(
        self,
        equation: Equation,
        sweep: Sweep,
        inside: Integrands,
        walls: Mapping[Wall, Integrands],
        back: Sequence[Channel] = (),
        *,
        fields: np.ndarray | None = None,
        anchor: Callable[[], np.ndarray] | None = None,
        potential: Callable[[int], tuple[list[Term], float]] | None = None,
        scalars: Sequence[str] = (),
    ) -> None:
        self._sweep, self._anchor, self._potential = sweep, anchor, potential
        self._fields = sweep.work if fields is None else fields
        expressions = [e for each in (inside, *walls.values()) for e in each.expressions]
        names = names_out(equation, expressions, has_fields=fields is None)
        out, scaled = {}, {}
        self._packing: list[ModalPass] = []
        for slot, name in enumerate(names):
            field, suffix = equation.names.index(parts(name)[0]), parts(name)[1]
            out[name] = channel_of(field, suffix)
            if suffix or fields is not None:
                unit = self._pack(slot, field, suffix)
                scaled[name] = variable(name) * unit * slope_unit(sweep, out[name])

        def in_channels(expressions: Sequence[Expression]) -> Sequence[Expression]:
            return guarded(equation, expressions).substitute(scaled).operands[1:]

        if scaled:
            inside = inside.map(in_channels)
        scalars = ("t", ALPHA, *scalars)
        self._pointwise = Pointwise(sweep, out, back, inside, walls, scalars, counts=fields is None)

    def __call__(
        self, time: float, alpha: float = 0.0, *scalars: float
    ) -> tuple[list[float], list[float]]:
        """Collective. Returns the integrals and the maxima over all ranks."""
        for packing in self._packing:
            packing()
        return self._pointwise(time, alpha, *scalars)

    def _pack(self, slot: int, field: int, suffix: str) -> Operand:
        """Plan how a channel is filled, and return its unit."""
        space, values = self._sweep.space, self._fields[field : field + 1]
        terms, is_potential = [Term(values, [1])], suffix.startswith(POTENTIAL)
        unit: Operand = 1.0
        if suffix == LAPLACIAN:
            unit = eigenvalue = laplacian_unit(self._sweep)
            terms = [Term(values, [0, -1 / eigenvalue])]
        elif suffix == RATE and self._anchor:
            terms.append(Term(self._anchor()[field : field + 1], [-1]))
            unit = variable(ALPHA)
        elif is_potential and self._potential:
            terms, unit = self._potential(field)
        target = self._sweep.buffer[slot : slot + 1]
        self._packing.append(combination(space, field, terms, target, only_free=is_potential))
        return unit


def slope_unit(sweep: Sweep, channel: Channel) -> float:
    pairs = zip(sweep.space.bases, channel.orders, strict=False)
    return math.prod(basis.wavenumber**order for basis, order in pairs)


def laplacian_unit(sweep: Sweep) -> float:
    return sum(basis.wavenumber**2 for basis in sweep.space.bases)
