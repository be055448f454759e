"""Names and numbers as the terminal, the files and the page all write them."""

import math
import re

from phye2e.discovery.result import Constant, Equation, Result, Scores
from phye2e.fitting.forward import Form

MOST_RUNGS = 5
NOTABLE_GAIN = 0.03  # for each further term, of the variance that the rung below leaves
LEAST_GAIN = 0.005  # the same, of the whole variance
NODES_A_TERM = 5
LOWEST_RUNG = 0.25  # of the best score
NAMED_UNITS = ("N", "J", "W", "Pa", "V", "ohm", "T")


def printable(text: str) -> str:
    """One line without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text)


def legend(result: Result) -> str:
    """Each name in the chosen formula, with its column and unit where that says something."""
    pairs = [(result.variables[i], result.inputs[i]) for i in result.best.expr.variables]
    sharing: dict[tuple[str, str], list[str]] = {}
    for symbol, variable in [(result.target.name, result.target), *pairs]:
        column = "" if symbol == variable.name else f' is "{variable.name}"'
        unit = "" if variable.unit in (None, "", "1") else f" in {variable.unit}"
        unit += f" since {variable.origin}" if variable.origin else ""
        if column or unit:
            sharing.setdefault((column, unit), []).append(symbol)
    between = "; " if any(len(names) > 2 for names in sharing.values()) else ", "
    return between.join(_listed(names) + "".join(words) for words, names in sharing.items())


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def named_formula(result: Result) -> Form | None:
    """The chosen formula, with its constants as named parameters."""
    if not (result.covariances and result.constants):
        return None
    names, slots = result.covariances[0].names, result.covariances[0].slots
    return Form.of(result.best.expr, len(result.inputs), names, slots)


def definitions(result: Result) -> list[str]:
    """Those of the derived columns that the answer rests on, and of the user's functions."""
    shown = {result.target.name, *(result.names[i] for i in result.best.expr.variables)}
    columns = result.recipe.definitions
    shown |= {name for column in columns if column.name in shown for name in column.uses}
    lines = [f"{head} = {body}" for head, body in result.recipe.functions]
    return lines + [
        f"{column.name} = {column.formula}" for column in columns if column.name in shown
    ]


def approximation_text(result: Result, r2: str = "R2") -> str:
    """For a table that has no exact law."""
    text = "No law is exact here, so the formula is an approximation."
    if result.yardstick is None:
        return text
    ours, theirs = (short_r2(s) for s in (result.best.held_out_r2, result.yardstick.held_out_r2))
    flexible = f"a flexible model ({result.yardstick.name}) has {theirs}"
    return f"{text} On held-out rows it has an {r2} of {ours}, and {flexible}."


def ladder(result: Result) -> list[int]:
    """A few formulas of the front, from the simplest to the most accurate, with the chosen one."""
    scores = {i: _score(e) for i, e in enumerate(result.front) if e.expr.variables}
    rungs: list[int] = []
    sizes = [equation.expr.complexity for equation in result.front]
    lowest = max(0.0, LOWEST_RUNG * max(scores.values(), default=0))

    def is_worth_its_size(i: int, below: int) -> bool:
        # Up to the size of the answer, selection has already found the terms worth having.
        terms = max(1, (sizes[i] - max(sizes[below], sizes[result.chosen])) / NODES_A_TERM)
        return scores[i] > scores[below] + terms * max(
            NOTABLE_GAIN * (1 - scores[below]), LEAST_GAIN
        )

    for i, score in scores.items():
        if i == result.chosen or (score > lowest and all(is_worth_its_size(i, r) for r in rungs)):
            rungs = [*(r for r in rungs if r == result.chosen or sizes[r] < sizes[i]), i]
    while len(rungs) > MOST_RUNGS:
        spans = {
            middle: sizes[above] / sizes[below]
            for below, middle, above in zip(rungs, rungs[1:], rungs[2:], strict=False)
            if middle != result.chosen
        }
        rungs.remove(min(spans, key=spans.__getitem__))
    return rungs if result.chosen in rungs else [result.chosen, *rungs]


def has_telling_odds(result: Result) -> bool:
    """Whether the shortlist is worth showing.

    It is not if the search was cut short before it found anything, or if no formula is likely to
    be a law, so that the shortlist would only repeat the ladder.
    """
    if (result.timed_out or result.interrupted) and not result.best.expr.variables:
        return False
    if result.is_empirical and (result.none_of_these or 0) > 0.5 and len(ladder(result)) > 1:
        return False
    return len(result.contenders) > 1 or bool(result.none_of_these or result.contenders[0].name)


def _score(equation: Equation) -> float:
    return next((s for s in (equation.held_out_r2, equation.r2) if s is not None), -math.inf)


def independent_rows(result: Result) -> str:
    """The effective number of rows, if that is clearly fewer than there are."""
    count = result.effective_rows
    if count is None or count > 0.8 * result.rows:
        return ""
    if not (result.is_empirical or result.time_column):  # a curve's misfit is told in the notes
        return ""
    return f"which count as about {float(f'{count:.2g}'):,.0f} independent one" + "s" * (
        count >= 1.5
    )


def scores_text(scores: Scores, unit: str | None) -> str:
    parts = [f"R2 {r2_text(scores.r2)}"]
    if scores.rms_error is not None:
        parts.append(f"RMS error {scores.rms_error:.4g}{'' if unit in (None, '1') else f' {unit}'}")
    if scores.reduced_chi2 is not None:
        parts.append(f"reduced chi-squared {scores.reduced_chi2:.4g}")
    rows = f"{scores.rows - scores.undefined:,} of " * bool(scores.undefined) + f"{scores.rows:,}"
    return f"{', '.join(parts)}, on {rows} rows"


def short_r2(r2: float | None) -> str:
    return f"{r2:z.3f}" if r2 is not None and -10 < r2 < 0.995 else r2_text(r2)


def probability_text(probability: float | None) -> str:
    if probability is None:
        return ""
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def r2_text(r2: float | None) -> str:
    if r2 is None:
        return "undefined"
    return f"{r2:z.6f}" if r2 > -10 else f"{r2:.2g}"


def value_digits(result: Result, least: int) -> list[int]:
    """For each constant, the digits that the formula needs and that its error can tell."""
    needed: dict[float, int] = {}
    for group in range(len(result.best.exprs)):
        needed |= result.best.needed_digits(least, group)
    digits = []
    for c in result.constants:
        own = needed.get(c.value, least)
        told = decade(c.value) - decade(c.standard_error) + 2 if c.standard_error else 0
        digits.append(max(own, min(told, own + 2)))  # exact data would ask for all digits
    return digits


def told_digits(value: float, error: float | None, least: int) -> int:
    """Up to the second digit of the error."""
    return min(max(least, decade(value) - decade(error) + 2 if error else 0), 15)


def is_news_in_si(constant: Constant) -> bool:
    """Not if the value is the same, or if an odd exponent leaves a unit that means nothing."""
    has_odd_power = re.search(r"\*\*(-?\d+\.\d|\(-?\d+/(?!2\)))", constant.unit or "")
    return not (has_odd_power or math.isclose(constant.si_value or 0.0, constant.value))


def si_unit_text(constant: Constant) -> str:
    """By its name, where the unit has one."""
    from phye2e.units.spelling import read_unit  # pint is slow to load, and not always needed

    named = {str(read_unit(name).unit): name for name in NAMED_UNITS}
    return named.get(str(constant.si_unit), str(constant.si_unit))


def decade(value: float) -> int:
    return math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
