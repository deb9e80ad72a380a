"""Systems described by their components, from which the diagram is generated."""
