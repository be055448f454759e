"""From the text of options to values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from phye2e.discovery.settings import operator_names
from phye2e.errors import InputError
from phye2e.tables import Column, Table, read_table

if TYPE_CHECKING:
    from phye2e.model.priors import Priors


@dataclass(frozen=True)
class Source:
    """A file, and the options for reading it."""

    path: str
    missing: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    dates: str | None = None

    def read(self, expect: str | None) -> Table:
        return read_table(
            self.path,
            [value for text in self.missing for value in (text, *items(text))],
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
            dates=self.dates,
            expect=expect,
        )


def items(text: str) -> list[str]:
    """The entries of a comma-separated list."""
    return [item.strip() for item in text.split(",") if item.strip()]


def column_list(table: Table, texts: Sequence[str]) -> list[Column]:
    """The columns of comma-separated lists. A whole name may hold a comma."""
    whole = {name for column in table.columns for name in (column.name, column.header)}
    names = [name for text in texts for name in ([text] if text in whole else items(text))]
    return list(dict.fromkeys(map(table.column, names)))


def units(texts: Sequence[str]) -> dict[str, str]:
    """Each name with its unit. A comma that no "=" precedes is part of a name."""
    found = {}
    for text in texts:
        pending: list[str] = []
        for part in text.split(","):
            name, equals, unit = ",".join([*pending, part]).rpartition("=")
            pending = [] if equals else [*pending, part]
            if equals:
                found[name.strip()] = unit.strip()
        if any(map(str.strip, pending)):
            raise InputError(f'--units takes COLUMN=UNIT, as in "a=au,P=day", not {text!r}')
    return found


def priors(complexity: int | None, operators: str | None, constants: str | None) -> "Priors | None":
    if complexity is None and operators is None and constants is None:
        return None
    from phye2e.model.priors import Priors

    try:
        values = None if constants is None else tuple(map(float, items(constants)))
    except ValueError:
        raise InputError(f"--prior-constants takes numbers, not {constants!r}") from None
    names = None if operators is None else operator_names(items(operators))
    return Priors(complexity=complexity, operators=names, constants=values)
