"""Formulas as standalone source code."""
