"""`python -m sdrem`."""

from sdrem.cli import main

main()
