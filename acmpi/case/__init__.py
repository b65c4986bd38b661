"""The case schema, and reading case files."""
