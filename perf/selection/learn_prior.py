"""Count the prior on formulas from laws.txt and the corpus, and write it into the package."""

import json
from pathlib import Path

from phye2e.corpus.records import released_formulas
from phye2e.files import write_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr
from phye2e.selection.prior import grammar
from phye2e.shapes import frequencies
from phye2e.shapes.catalogue import shape_named
from phye2e.shapes.composition import Composition, Factor

INPUTS = ["x", "y", "z", "w"]
CORPUS_WEIGHT = 600  # in laws: its formulas are variations of a hundred seeds


def read_laws() -> list[tuple[Expr, Composition | None]]:
    laws = []
    for line in Path(__file__).with_name("laws.txt").read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            form, shapes, names = (part.strip() for part in line.split("|"))
            law = parse(form, INPUTS, free_names=True), None if shapes == "-" else _read(shapes)
            laws += [law] * len(names.split(";"))
    return laws


def _read(shapes: str) -> Composition:
    def factor(text: str) -> Factor:
        name, _, column = text.partition("@")
        return Factor.of(shape_named(name), INPUTS.index(column or "x"))

    terms = shapes.split(" + ")
    return tuple(() if term == "1" else tuple(map(factor, term.split(" * "))) for term in terms)


def _write(path: Path, source: str, counts: dict) -> None:
    write_text(path, json.dumps({"source": source, "counts": counts}, separators=(",", ":")) + "\n")


def main() -> None:
    laws, corpus = read_laws(), released_formulas()
    shaped = [composition for _, composition in laws if composition]
    source = f"{len(laws)} model-written empirical laws, counted by perf/selection/learn_prior.py"
    _write(frequencies.COUNTS_FILE, source, frequencies.count(shaped))
    derived = {
        question: {answer: round(n * CORPUS_WEIGHT / len(corpus), 2) for answer, n in own.items()}
        for question, own in grammar.count(formula.expr for formula in corpus).items()
    }
    counts = {"empirical": grammar.count(expr for expr, _ in laws), "derived": derived}
    _write(grammar.COUNTS_FILE, f"{source}, and {len(corpus)} formulas of the corpus", counts)
    print(f"{len(laws)} laws, {len(shaped)} of them made of everyday shapes")


if __name__ == "__main__":
    main()
