"""The schemes, their history, step control and the solver."""
