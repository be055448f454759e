"""Options that give formulas to names, such as --let "m=sqrt(a^2 + b^2)"."""

from collections.abc import Sequence

from phye2e.errors import InputError


def definitions(option: str, texts: Sequence[str] | None) -> dict[str, str] | None:
    """One for each use of the option, as a formula may hold commas."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, formula = map(str.strip, text.partition("="))
        if not (name and formula):
            raise InputError(f"{option} takes NAME=FORMULA, not {text[:60]!r}")
        if name in found:
            raise InputError(f"{option} defines {name} twice")
        found[name] = formula
    return found or None
