"""Errors whose message is meant for the user."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause."""
