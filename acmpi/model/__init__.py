"""The equation, its forces, starts and diagnostics."""
