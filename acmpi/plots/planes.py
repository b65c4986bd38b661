"""A plane through a 3D box, and a field's values on it."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from acmpi.errors import InputError
from acmpi.expressions.derivatives import differentiate
from acmpi.expressions.grammar import parse
from acmpi.expressions.graph import variable
from acmpi.plots.subjects import Subject
from acmpi.spectral.expansion import Expansion


class Section(NamedTuple):
    labels: tuple[str, str]
    across: np.ndarray
    up: np.ndarray
    values: np.ndarray  # indexed [across, up]; NaN outside the box


@dataclass(frozen=True)
class Plane:
    text: str
    normal: np.ndarray  # of unit length
    offset: float

    @classmethod
    def from_text(cls, text: str) -> Self:
        """From an equation such as z=0.5 or x+y=1."""
        names = {name: variable(name) for name in "xyz"}
        try:
            left, right = (parse(side, names) for side in text.split("="))
            slopes = [differentiate(left - right, name) for name in "xyz"]
            normal = np.array([slope.value if slope.is_constant else np.nan for slope in slopes])
        except ValueError:
            normal = np.zeros(3)
        if not (length := np.linalg.norm(normal)) > 0:
            raise InputError(f"--slice: {text!r} is no plane. Write one such as z=0.5 or x+y=1.")
        return cls(text, normal / length, (right - left).evaluate(x=0.0, y=0.0, z=0.0) / length)

    def cut(self, field: Expansion | Subject, points: int) -> Section:
        if len(field.bounds) != 3:
            raise InputError(f"--slice: the field is {len(field.bounds)}D. Leave the option out.")
        corners = np.array(list(itertools.product(*field.bounds)))
        heights = corners @ self.normal - self.offset
        if heights.min() > 1e-12 or heights.max() < -1e-12:
            box = [list(pair) for pair in field.bounds]
            raise InputError(f"--slice: the plane {self.text} misses the box {box}. Move it.")
        if np.count_nonzero(self.normal) == 1:
            axis = int(np.flatnonzero(self.normal)[0])
            return axis_section(field, axis, [self.offset / self.normal[axis]], points)[0]

        across = np.cross([0, 0, 1], self.normal)
        across /= np.linalg.norm(across)
        directions = np.array([across, np.cross(self.normal, across)])
        u, v = (np.linspace(s.min(), s.max(), points) for s in directions @ corners.T)
        places = np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1) @ directions
        places += self.offset * self.normal
        lower, upper = corners[0], corners[-1]
        slack = 1e-9 * (upper - lower)
        inside = ((lower - slack <= places) & (places <= upper + slack)).all(axis=-1)
        values = np.full(inside.shape, np.nan)
        values[inside] = field(places[inside])
        first, second = (
            f"distance along ({', '.join(f'{c + 0:.2g}' for c in d)})" for d in directions
        )
        return Section((first, second), u, v, values)


def axis_section(
    field: Expansion | Subject, axis: int, places: list[float], points: int
) -> list[Section]:
    """Sections at right angles to an axis, from one pass over the coefficients."""
    coordinates = [np.linspace(lower, upper, points) for lower, upper in field.bounds]
    coordinates[axis] = np.array(places)
    first, second = (k for k in range(3) if k != axis)
    return [
        Section(("xyz"[first], "xyz"[second]), coordinates[first], coordinates[second], values)
        for values in np.moveaxis(field.on_grid(*coordinates), axis, 0)
    ]
