"""Errors whose message is meant for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause."""


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Say which column or file an InputError is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
