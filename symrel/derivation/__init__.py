"""From a model to closed forms."""
