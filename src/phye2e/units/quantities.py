"""What the name of a column says about its quantity."""

import re

DIFFERENCE_SYMBOL = re.compile(
    r"[Δ∆δ].*|d_?[Tθϑ](?![a-z]{2}).*|[eu]_T.*|T\w{0,4} ?[-\N{MINUS SIGN}] ?T\w{0,4}"
)
DIFFERENCE_WORD = re.compile(
    r"\b(d ?temp\w*|delta ?t?|deltatemp\w*|t?diff|\w*differen(ce|z|tial)|t?rise|change|drop"
    r"|increase|decrease|increment|anom|anomaly|excess|superheat|subcooling|undercooling"
    r"|depression|elevation|warming|departure|deviation|range|amplitude|swing|offset|bias"
    r"|residual|err|error|unc|uncertainty|sigma|std|sd)\b"
)


def words(name: str) -> str:
    """Such as "flux ivar" for fluxIvar and for FLUX_IVAR."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_.()-]+", " ", name[:100]).lower().strip()


def is_difference(name: str) -> bool:
    """Whether a temperature of this name is a difference, as ΔT is, and so has no offset."""
    return bool(DIFFERENCE_SYMBOL.fullmatch(name[:100]) or DIFFERENCE_WORD.search(words(name)))
