"""Split typed text into tokens, for formulas and for what is built of them, such as conditions."""

import re
from itertools import islice
from typing import NamedTuple

from phye2e.errors import InputError

MAX_TOKENS = 2000
_SHOWN = 24  # characters before a mistake that its message repeats
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),?<>=])|(?P<other>\S)"
)


class Token(NamedTuple):
    kind: str  # number, name, quoted (between backticks), symbol, other, or end
    text: str
    start: int
    stop: int


class Scanner:
    """Reads from `position` on. To go back, set it to what it was."""

    max_tokens = MAX_TOKENS

    def __init__(self, text: str) -> None:
        if any(islice(_TOKEN.finditer(text), self.max_tokens, None)):
            raise InputError(f"the formula has more than {self.max_tokens} symbols")
        self.text, self.position = text, 0

    def peek(self) -> Token:
        match = _TOKEN.search(self.text, self.position)
        if match is None:
            return Token("end", "", len(self.text), len(self.text))
        kind = str(match.lastgroup)
        return Token(kind, match[kind], *match.span())

    def take(self) -> Token:
        token = self.peek()
        self.position = token.stop
        return token

    def accept(self, *words: str) -> str | None:
        """Take the next token if it is one of these symbols or bare words."""
        token = self.peek()
        return self.take().text if token.kind != "quoted" and token.text in words else None

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Take what is no token of a formula, such as a date, if it comes next."""
        if found := pattern.match(self.text, self.peek().start):
            self.position = found.end()
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            token = self.peek()
            found = "the text ends" if token.kind == "end" else f"found {token.text[:40]!r}"
            raise self.error(f"expected {word!r}, but {found}")

    def finish(self) -> None:
        if (token := self.peek()).kind != "end":
            raise self.error(f"unexpected {token.text[:40]!r}")

    def error(self, message: str, token: Token | None = None, advice: str = "") -> InputError:
        """One line that points at `token`, or else at the next one."""
        start = (token or self.peek()).start
        before = " ".join(self.text[:start].split())
        before = before if len(before) <= _SHOWN else "..." + before[-_SHOWN:]
        place = f"at character {start + 1}" + (f", after {before!r}" if before else "")
        return InputError(f"{message} ({place})" + (f"; {advice}" if advice else ""))
