"""Documents, tables, diagrams, plots and source code."""
