"""The wall energy that gives a contact angle."""

import math

import numpy as np

from acmpi.case.unknowns import Unknown
from acmpi.errors import InputError
from acmpi.expressions.graph import Expression, variable
from acmpi.model.potential import Potential


def wetting_energy(
    key: str, angle: float, field: Unknown, landscape: Potential | None, energy_scale: float
) -> Expression:
    """−σ cos θ · h(u), with θ in the upper phase.

    h is the cubic that runs from −1/2 to 1/2 between the wells, with no slope at either.
    """
    wells = landscape.wells if landscape else []
    if landscape is None or len(wells) != 2 or field.stiffness.value == 0:
        raise InputError(
            f"{key}: needs an interface, so a positive kappa and a potential with two wells, and "
            f"this one has {len(wells)}. Give the wall an energy instead."
        )
    nodes, weights = np.polynomial.legendre.leggauss(200)
    integral = float(weights @ np.sqrt(2 * landscape.barrier(nodes))) * (wells[1] - wells[0]) / 2
    tension = math.sqrt(energy_scale * field.stiffness.value) * integral
    s = (variable(field.name) - (wells[0] + wells[1]) / 2) * (2 / (wells[1] - wells[0]))
    return -tension * math.sin(math.radians(90 - angle)) * s * (3 - s**2) / 4
