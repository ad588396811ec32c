"""`python -m meshreel` is the `meshreel` command."""

from meshreel.cli import main

main()
