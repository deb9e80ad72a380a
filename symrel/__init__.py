"""Derive closed-form reliability formulas, and check published ones."""
