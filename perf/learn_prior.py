"""Count the prior on formulas from empirical laws and the corpus, and write it into the package."""

import json
from pathlib import Path
from typing import NamedTuple

from phye2e.corpus.records import released_formulas
from phye2e.files import write_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr
from phye2e.selection.prior import grammar
from phye2e.shapes import frequencies
from phye2e.shapes.catalogue import shape_named
from phye2e.shapes.composition import Composition, Factor

LAWS = Path(__file__).parent / "suites" / "empirical_laws.txt"
INPUTS = ["x", "y", "z", "w"]
EVERYDAY_WEIGHT = 6
CORPUS_WEIGHT = 600  # in laws: its formulas are variations of a hundred seeds


class Law(NamedTuple):
    expr: Expr
    composition: Composition | None
    kind: str | None  # of its one input
    weight: int


def read_laws() -> list[Law]:
    laws = []
    for line in LAWS.read_text(encoding="utf-8").splitlines():
        if not line.startswith("#"):
            form, shapes, names = (part.strip() for part in line.split("|"))
            expr = parse(form, INPUTS, free_names=True)
            for name in names.split(";"):
                kind = name.partition("[")[2].partition("]")[0] or None
                weight = EVERYDAY_WEIGHT if name.endswith("!") else 1
                laws.append(Law(expr, None if shapes == "-" else _read(shapes), kind, weight))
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
    shaped = [law for law in laws if law.composition]
    source = f"{len(laws)} model-written empirical laws, counted by perf/learn_prior.py"
    _write(
        frequencies.COUNTS_FILE,
        source,
        frequencies.count((law.composition, law.kind) for law in shaped for _ in range(law.weight)),
    )
    derived = {
        question: {answer: round(n * CORPUS_WEIGHT / len(corpus), 2) for answer, n in own.items()}
        for question, own in grammar.count(formula.expr for formula in corpus).items()
    }
    counts = {"empirical": grammar.count(law.expr for law in laws), "derived": derived}
    _write(grammar.COUNTS_FILE, f"{source}, and {len(corpus)} formulas of the corpus", counts)
    print(f"{len(laws)} laws, {len(shaped)} of them made of everyday shapes")


if __name__ == "__main__":
    main()
