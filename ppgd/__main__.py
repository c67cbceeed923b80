"""Runs the command line for `python -m ppgd`."""

from ppgd.cli import main

main()
