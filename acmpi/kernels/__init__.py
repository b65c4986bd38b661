"""The compiler of pointwise formulas, and its vector functions."""
