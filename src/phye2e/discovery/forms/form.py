"""Moved to `phye2e.fitting.forward`."""

from phye2e.fitting.forward import Form

__all__ = ["Form"]
