"""The files of --out."""

import csv
import io
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from phye2e import files
from phye2e.discovery import saved
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.result import Result
from phye2e.errors import InputError
from phye2e.formula.export import latex_name, to_python
from phye2e.report.pdflatex import for_pdflatex
from phye2e.report.points import plotted_points
from phye2e.report.wording import legend, printable


def check_writable(folder: Path) -> None:
    """Find out before the search, rather than after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from error


def write_outputs(result: Result, data: Dataset, source: str, command: str, folder: Path) -> None:
    with files.atomic_files(folder, saved.FIT_FILE) as new:
        _write_files(result, data, source, command, new)


def _write_files(result: Result, data: Dataset, source: str, command: str, folder: Path) -> None:
    from phye2e.report import page, plot

    saved.save(result, folder / saved.FIT_FILE, data_source=source)
    files.write_text(folder / "formula.txt", _formula_text(result, source))
    equation = f"{latex_name(result.target.name)} = {result.latex()}"
    files.write_text(folder / "formula.tex", for_pdflatex(equation) + "\n")
    files.write_text(folder / "formula.py", to_python(result.best.expr, result.names))
    files.write_text(folder / "front.csv", _front_csv(result))
    points = plotted_points(data, result.outliers)
    plot.save_plot(result, points, source, folder / "fit.png")
    files.write_text(folder / "report.html", page.render(result, data, points, source, command))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(text_cell, header))
    writer.writerows(rows)
    return text.getvalue()


def text_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = printable(text).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def _formula_text(result: Result, source: str) -> str:
    name = result.target.name
    lines = [f"{name} = {result.text(group=label)}  # {label}" for label in result.groups]
    lines = lines or [f"{name} = {result.text()}"]
    lines += [f"# with {meanings}"] if (meanings := legend(result)) else []
    lines += [f"# fitted to {result.rows:,} rows of {source}"]
    return "".join(printable(line) + "\n" for line in lines)


def _front_csv(result: Result) -> str:
    rows = []
    for index, equation in enumerate(result.front):
        formula = result.text(index)
        # In brackets, a leading minus sign is harmless in a spreadsheet and still valid Python.
        formula = f"({formula})" if formula.startswith("-") else formula
        scores = [getattr(equation, score) for score in saved.SCORES]
        chosen = index == result.chosen
        rows.append([index, chosen, equation.expr.complexity, *scores, equation.stage, formula])
    return csv_text(["index", "chosen", "complexity", *saved.SCORES, "stage", "formula"], rows)
