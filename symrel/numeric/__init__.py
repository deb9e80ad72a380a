"""The second path: numbers from a model, sharing nothing with the derivation."""
