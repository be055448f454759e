"""Options that give numbers to names, such as --cyclic MLT=24."""

from collections.abc import Iterator, Sequence

from phye2e.errors import InputError


def numbers(option: str, texts: Sequence[str] | None) -> dict[str, float] | None:
    """From "a=1,b=2", or from the option given once for each name."""
    return {name: _number(option, name, value) for name, value in _pairs(option, texts)} or None


def intervals(option: str, texts: Sequence[str] | None) -> dict[str, list[float | None]] | None:
    """From "a=0:1,b=0:", where an end that is left out is open."""
    found = {}
    for name, value in _pairs(option, texts):
        if len(ends := value.split(":")) != 2:
            raise InputError(f"{option} takes NAME=LOW:HIGH, not {name}={value}")
        found[name] = [_number(option, name, end) if end.strip() else None for end in ends]
    return found or None


def _pairs(option: str, texts: Sequence[str] | None) -> Iterator[tuple[str, str]]:
    for item in (item for text in texts or () for item in text.split(",") if item.strip()):
        name, _, value = item.rpartition("=")
        if not name.strip():
            raise InputError(f"{option} takes NAME=VALUE, not {item!r}")
        yield name.strip(), value.strip()


def _number(option: str, name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option} needs a number for {name}, not {text!r}") from None
