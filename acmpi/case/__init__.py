"""The case schema, reading case files, and expressions."""
