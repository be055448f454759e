"""The commands."""

from phye2e.cli.app import main

__all__ = ["main"]
