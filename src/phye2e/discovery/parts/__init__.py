"""Forms with unknown parts, such as `?r0(p)*(2/(1 + cos(q)))^?alpha(b)`."""

import re


def has_parts(form: str) -> bool:
    return "?" in re.sub(r"`[^`]*`", "", form)
