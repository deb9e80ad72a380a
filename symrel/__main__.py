"""`python -m symrel`, for machines where the `symrel` command is not on the PATH."""

from symrel.cli.main import main

if __name__ == "__main__":
    main()
