"""Quadrature, bases, axes, the space and fields."""
