"""Verdicts for people: in a terminal, in a notebook, and as a page of Markdown."""
