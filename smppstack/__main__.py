"""`python -m smppstack` is the command `smppstack`."""

from smppstack.cli import main

main()
