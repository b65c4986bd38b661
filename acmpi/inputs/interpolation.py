"""The L² projection onto an axis's modes, from uniform samples or from another basis."""

import numpy as np

from acmpi.spectral.axes import Axis
from acmpi.spectral.bases import Basis
from acmpi.spectral.quadrature import gauss_half

_POINTS_IN_A_PANEL = 5
_BATCH = 4096


def sample_projection(axis: Axis, count: int, layout: str) -> np.ndarray:
    """The matrix (slots, count) that takes samples along an axis to its free modes.

    Samples that reach the "walls" are joined by a cubic spline. Those at the centres of "cells"
    are joined by straight lines, which neither overshoot at a sharp edge nor change the area.
    """
    from scipy.interpolate import BSpline
    from scipy.sparse.linalg import splu

    if layout == "walls":
        places, degree = np.linspace(-1, 1, count), min(3, count - 1)
        inner = places[2:-2] if degree == 3 else places[:0]  # the not-a-knot condition
    else:
        places, degree = (2 * np.arange(count) + 1) / count - 1, 1
        inner = places[1:-1]
    knots = np.concatenate([[places[0]] * (degree + 1), inner, [places[-1]] * (degree + 1)])

    # Panels that hold no knot and a fraction of a wave, so that fine pixels do not alias.
    waves = np.cos(np.linspace(0, np.pi, 4 * axis.basis.modes))
    edges = np.unique(np.concatenate([places, waves]))
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS_IN_A_PANEL)
    halves = np.diff(edges)[:, None] / 2
    nodes, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()

    moments = np.zeros((count, axis.basis.modes))
    for start in range(0, len(nodes), _BATCH):
        s, w = nodes[start : start + _BATCH], weights[start : start + _BATCH]
        splines = BSpline.design_matrix(np.clip(s, places[0], places[-1]), knots, degree)
        moments += splines.T @ (axis.basis.values(s) * (w * axis.basis.half_length)[:, None])
    collocation = BSpline.design_matrix(places, knots, degree)
    return axis.projection(splu(collocation.T.tocsc()).solve(moments).T)


def basis_projection(axis: Axis, other: Basis) -> np.ndarray:
    """The matrix (slots, other.modes) from a standard basis whose interval holds the axis."""
    basis = axis.basis
    nodes, weights = gauss_half(basis.modes + other.modes + 16)  # enough for any two functions
    s, weights = np.concatenate([-nodes, nodes]), basis.half_length * np.tile(weights, 2)
    theirs = other.values(other.reference(basis.centre + basis.half_length * s))
    return axis.projection(basis.values(s).T @ (theirs * weights[:, None]))
