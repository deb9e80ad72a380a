"""A result, its forms and its numeric function."""
