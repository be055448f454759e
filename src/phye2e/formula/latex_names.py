"""A column's name in LaTeX that pdflatex compiles. It stays text, whatever it holds."""

import re
import unicodedata
from itertools import groupby

GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|iota|kappa|mu|nu|rho|tau|chi"
    "|[gG]amma|[dD]elta|[tT]heta|[lL]ambda|[xX]i|[sS]igma|[pP]hi|[pP]si|[oO]mega"
)
_LATEX_ESCAPES = {ord(c): "\\" + c for c in "#$%&_{}"} | {
    ord("\\"): r"\textbackslash{}",
    ord("^"): r"\textasciicircum{}",
    ord("~"): r"\textasciitilde{}",
    ord("\n"): " ",
}
_LATEX_SIGNS = {"∞": r"\infty", "⊙": r"\odot", "☉": r"\odot", "⊕": r"\oplus", "∥": r"\parallel"}
_LATEX_SIGNS |= {"⊥": r"\perp", "ħ": r"\hbar", "∂": r"\partial", "∇": r"\nabla", "∆": r"\Delta"}


def _latex_letter(character: str) -> str | None:
    """The command for a Greek letter or a sign, which pdflatex cannot read as Unicode."""
    bare = unicodedata.normalize("NFKD", character)[0]  # micro is mu, and an accent is dropped
    words = unicodedata.name(bare, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] != ["GREEK"] or "LETTER" not in words:
        return _LATEX_SIGNS.get(character)
    name = words[-1].title() if "CAPITAL" in words else words[-1].lower()
    if GREEK.fullmatch(name) or name in ("pi", "Pi", "upsilon", "Upsilon"):
        return "\\" + name
    return rf"\mathrm{{{ {'Eta': 'H', 'Rho': 'P', 'Chi': 'X'}.get(name, name[0]) }}}"  # as in Latin


def latex_text(name: str, command: str = "text") -> str:
    pieces = []
    for is_letter, run in groupby(name, lambda character: bool(_latex_letter(character))):
        if is_letter:
            pieces += [f"{{{_latex_letter(character)}}}" for character in run]
        else:
            text = unicodedata.normalize("NFKC", "".join(run)).replace("\N{MINUS SIGN}", "-")
            pieces.append(rf"\{command}{{{text.translate(_LATEX_ESCAPES)}}}")
    return "".join(pieces)


def latex_name(name: str) -> str:
    """A symbol where the name reads as one (`v`, `omega_0`, `x1`), and escaped text otherwise."""
    match = re.fullmatch(rf"({GREEK.pattern}|[^\W\d_])(?:_([^\W_]+|.)|([0-9₀-₉]+))?", name)
    if not match or not (match[1].isascii() or _latex_letter(match[1])):
        return latex_text(name)
    head = _latex_letter(match[1]) or match[1] if len(match[1]) == 1 else "\\" + match[1]
    index = match[2] or match[3]
    is_plain = index and index.isascii() and index.isalnum()
    return f"{head}_{{{latex_text(index, 'mathrm' if is_plain else 'text')}}}" if index else head
