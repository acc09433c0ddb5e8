"""Lets `python -m otalab` stand for the `otalab` command."""

from .cli import main

main(prog_name="otalab")
