"""Table S1: the Feynman laws."""

import pandas as pd

from phye2e.corpus.seeds import load_laws
from phye2e.figures.style import save_table
from phye2e.formula.export import latex_name, to_latex


def write_laws_table(stem: str) -> None:
    table = pd.DataFrame(
        {
            "law": law.name,
            "formula_latex": f"${latex_name(law.target)} = {to_latex(law.expr, law.names)}$",
            "unit": str(law.y_unit),
            "variables": len(law.names),
            "complexity": law.expr.complexity,
        }
        for law in load_laws("feynman")
    )
    caption = "The Feynman Symbolic Regression Database's laws (Udrescu and Tegmark, 2020)."
    save_table(table, stem, caption)
