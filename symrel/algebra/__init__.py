"""Exact polynomials and elimination, with no word of reliability."""
