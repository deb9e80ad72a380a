"""The shapes in which a formula can be written."""
