"""These have moved to `fitting.roles`."""

from phye2e.fitting.roles import Axis, anchor

__all__ = ["Axis", "anchor"]
