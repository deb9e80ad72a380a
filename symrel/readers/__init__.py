"""From files and text to a model."""
