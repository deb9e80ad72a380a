"""The `symrel` command: arguments in, text out."""
