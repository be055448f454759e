"""A result as pandas tables."""

from dataclasses import asdict, fields

import pandas as pd

from phye2e.discovery.result import Constant, Derived, Result
from phye2e.discovery.saved import SCORES
from phye2e.formula.export import to_sympy, to_text


def equations_table(result: Result) -> pd.DataFrame:
    rows = [
        {
            "equation": result.text(index),
            "complexity": equation.expr.complexity,
            **{score: getattr(equation, score) for score in SCORES},
            "stage": equation.stage,
            "chosen": index == result.chosen,
            "expr": equation.expr,
        }
        for index, equation in enumerate(result.front)
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(SCORES, float))


def shortlist_table(result: Result) -> pd.DataFrame:
    rows = [
        {
            "equation": to_text(equation.for_reader()[0], result.variables),
            "sympy": to_sympy(equation.expr, result.names),
            "name": equation.name,
            "probability": equation.probability,
            "complexity": equation.expr.complexity,
            **{score: getattr(equation, score) for score in SCORES},
            "expr": equation.expr,
        }
        for equation in result.contenders
    ]
    return pd.DataFrame(rows).astype(dict.fromkeys(SCORES, float))


def derived_table(result: Result) -> pd.DataFrame:
    columns = [field.name for field in fields(Derived)]
    table = pd.DataFrame([asdict(quantity) for quantity in result.derived], columns=columns)
    return table.astype(dict.fromkeys(("value", "standard_error"), float))


def constants_table(result: Result) -> pd.DataFrame:
    columns = [field.name for field in fields(Constant)]
    table = pd.DataFrame([asdict(constant) for constant in result.constants], columns=columns)
    return table.astype(
        dict.fromkeys(("value", "standard_error", "si_value", "error_from_bars"), float)
    )
