"""The potential, the schemes, step control, initial fields and diagnostics."""
