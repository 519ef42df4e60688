"""`python -m rankfill` is the `rankfill` command."""

from rankfill.cli import main

main()
