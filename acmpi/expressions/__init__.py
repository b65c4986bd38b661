"""Formulas as graphs: parsing, differentiating and evaluating them. It knows no case."""
