"""The equation, its forces and diagnostics."""
