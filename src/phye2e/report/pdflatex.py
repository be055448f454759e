"""LaTeX that pdflatex can set with amsmath alone, whatever letters the columns' names have."""

import re
import unicodedata

_SMALL = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o "
    r"\pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"
)
_CAPITAL = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O "
    r"\Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega"
)
SYMBOLS = {
    chr(first + i): command
    for first, commands in ((0x3B1, _SMALL), (0x391, _CAPITAL))
    for i, command in enumerate(commands.split())
} | {
    "\N{GREEK PHI SYMBOL}": r"\phi",
    "\N{GREEK THETA SYMBOL}": r"\vartheta",
    "\N{GREEK LUNATE EPSILON SYMBOL}": r"\epsilon",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{MINUS SIGN}": "-",
    "\N{PRIME}": "{}'",
    "∆": r"\Delta",
    "ħ": r"\hbar",
    "\N{SCRIPT SMALL L}": r"\ell",
    "°": r"{}^\circ",
    "±": r"\pm",
    "·": r"\cdot",
    "∞": r"\infty",
    "∂": r"\partial",
    "∇": r"\nabla",
    "⊥": r"\perp",
    "∥": r"\parallel",
    "☉": r"\odot",
    "⊙": r"\odot",
    "⊕": r"\oplus",
    "≤": r"\le",
    "≥": r"\ge",
}
# The accents and letters of LaTeX's default font encoding.
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "œ": "oe", "ł": "l", "Ł": "L"}


def for_pdflatex(latex: str) -> str:
    """In ASCII. A character that the default fonts lack is shown by its code, as [U+0416]."""
    return re.sub(
        r"[^ -~\n]", lambda match: _spelled(match[0]), unicodedata.normalize("NFC", latex)
    )


def _spelled(character: str) -> str:
    if character in SYMBOLS:
        return rf"\ensuremath{{{SYMBOLS[character]}}}"
    if character in LETTERS:
        return rf"\text{{\{LETTERS[character]}}}"
    parts = unicodedata.normalize("NFKD", character)
    base, mark = parts[0], parts[1:]
    if base.isascii() and base.isalpha() and mark in ACCENTS:
        return rf"\text{{\{ACCENTS[mark]}{{{base}}}}}"
    plain = "".join(part for part in parts if not unicodedata.combining(part))
    # What is left must be letters: a full-width % would become LaTeX's own.
    if plain == character or not all(c.isalnum() or c in SYMBOLS or c in "+- " for c in plain):
        return rf"\text{{[U+{ord(character):04X}]}}"
    shift = {"<sub>": "_", "<super>": "^"}.get(unicodedata.decomposition(character).split(" ")[0])
    text = for_pdflatex(plain)
    return rf"\ensuremath{{{{}}{shift}{{{text}}}}}" if shift else text
