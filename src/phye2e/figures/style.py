"""The look that all figures share, and how figures and tables are saved."""

import textwrap
from collections.abc import Collection
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.rcsetup import cycler

from phye2e.files import atomic_path, write_text

PAGE_WIDTH = 7.2  # inches: two columns of a journal
# Okabe and Ito's colours, then Paul Tol's muted and dark ones. No twenty colours can be told
# apart by everyone, so each method also has a marker and is named wherever it is drawn.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_METHODS = {
    "phye2e": ("PhyE2E, all stages", "#D55E00", "*"),
    "paper_pipeline": ("Transformer + D&C + MCTS/GP", "#E69F00", "D"),
    "transformer_divide": ("Transformer + D&C", "#CC79A7", "s"),
    "transformer": ("Transformer", "#882255", "o"),
    "transformer_unmasked": ("Transformer, no unit mask", "#BB5566", "H"),
    "operon": ("Operon", "#0072B2", "^"),
    "pysr": ("PySR", "#009E73", "v"),
    "gplearn": ("GPLearn", "#56B4E9", "<"),
    "rils_rols": ("RILS-ROLS", "#332288", ">"),
    "physo": ("PhySO", "#117733", "P"),
    "parfam": ("ParFam", "#999933", "X"),
    "kan": ("KAN", "#AA4499", "p"),
    "bsr": ("BSR", "#44AA99", "h"),
    "aifeynman": ("AI Feynman", "#DDCC77", "d"),
    "gp_gomea": ("GP-GOMEA", "#222255", "o"),
    "udsr": ("uDSR", "#225555", "s"),
    "nesymres": ("NeSymReS", "#225522", "D"),
    "endtoend": ("EndToEnd", "#666633", "^"),
    "tpsr": ("TPSR", "#663333", "v"),
    "lasr": ("LaSR", "#CC6677", "P"),
    "llm_sr": ("LLM-SR, reimplemented", "#88CCEE", "X"),
    "data": ("Data", "#777777", "."),
    "reference": ("Published form", "#000000", "x"),
}
_RC: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 170,
}
_LATEX_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": "$<$",
    ">": "$>$",
}


def _look(method: str) -> tuple[str, str, str]:
    return _METHODS.get(method, (method, "#555555", "o"))


def label(method: str) -> str:
    return _look(method)[0]


def color(method: str) -> str:
    return _look(method)[1]


def marker(method: str) -> str:
    return _look(method)[2]


def page(height: float) -> Figure:
    """An empty figure of the page's width, in the house style."""
    matplotlib.rcParams.update(_RC)
    return Figure(figsize=(PAGE_WIDTH, height), layout="constrained")


def panels(rows: int, columns: int, height: float = 2.4) -> tuple[Figure, np.ndarray]:
    """A figure and its two-dimensional array of axes, each row `height` inches high."""
    figure = page(rows * height)
    return figure, figure.subplots(rows, columns, squeeze=False)


def title(ax: Axes, letter: str, text: str) -> None:
    ax.set_title(rf"$\bf{{{letter}}}$  {text}" if letter else text)


def heading(part: FigureBase, letter: str, text: str) -> None:
    """A title over a whole row of panels."""
    part.suptitle(rf"$\bf{{{letter}}}$  {text}", x=0.01, ha="left", fontsize=8.5)


def blank(ax: Axes, reason: str) -> None:
    """Leave a panel empty, and say why."""
    ax.set_axis_off()
    text = textwrap.fill(reason, 32)
    ax.text(0.5, 0.5, text, ha="center", va="center", color="#555555", transform=ax.transAxes)


def save(figure: Figure, numbers: pd.DataFrame, stem: str | Path, note: str) -> None:
    """Write stem.pdf, .png and .csv. The note says where the data came from, on all three."""
    figure.supxlabel(textwrap.fill(note, 140), fontsize=6.5, color="#444444", x=0.01, ha="left")
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        with atomic_path(f"{stem}.{kind}") as partial:
            figure.savefig(partial, metadata=metadata)
        figure.set_layout_engine("none")  # laying out is the slow part: once is enough
    write_text(f"{stem}.csv", numbers.assign(note=note).to_csv(index=False))


def save_table(
    table: pd.DataFrame, stem: str | Path, caption: str, raw: Collection[str] = ("formula_latex",)
) -> None:
    """Write stem.csv, and stem.tex for longtable and booktabs. Columns in `raw` hold LaTeX."""
    rows = [
        [
            str(cell) if name in raw and pd.notna(cell) else _escape(cell)
            for name, cell in row.items()
        ]
        for row in table.to_dict("records")
    ]
    header = [_escape(str(name).removesuffix("_latex").replace("_", " ")) for name in table]
    lines = [
        rf"\begin{{longtable}}{{{'l' * len(header)}}}",
        rf"\caption{{{_escape(caption)}}} \\ \toprule",
        " & ".join(header) + r" \\ \midrule \endhead",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule \end{longtable}",
    ]
    write_text(f"{stem}.tex", "\n".join(lines) + "\n")
    write_text(f"{stem}.csv", table.to_csv(index=False))


def _escape(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.6g}"
    return "" if cell is None else str(cell).translate(str.maketrans(_LATEX_ESCAPES))
