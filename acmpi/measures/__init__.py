"""Pieces, grains and contours of stored fields."""
