"""The command line. Commands import their heavy dependencies when they run, not before."""

from distsig.cli.app import main

__all__ = ["main"]
