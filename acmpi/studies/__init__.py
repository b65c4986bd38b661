"""Convergence and stability studies, on any case or on the paper's own."""
