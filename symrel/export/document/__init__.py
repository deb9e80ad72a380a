"""One document structure, and its renderers: LaTeX, HTML and Word."""
