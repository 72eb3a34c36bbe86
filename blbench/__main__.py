"""Runs the command line as `python -m blbench`."""

from blbench.cli.app import main

main()
