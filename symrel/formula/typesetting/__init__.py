"""Fitting formulas to a width: on the page, and in a terminal."""
