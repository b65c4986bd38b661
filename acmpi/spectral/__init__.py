"""Quadrature, axes, the space, fields, the sweep and its kernels."""
