"""Printed claims, verdicts and diagnosis."""
