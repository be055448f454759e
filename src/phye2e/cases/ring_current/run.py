"""Search for the rate of Dst, fit the published forms, and write the study's files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e import PhyE2EDynamics
from phye2e.cases.attempts import write_json
from phye2e.cases.law import Law, formula_file, parse_formula_file
from phye2e.cases.ring_current.data import DRIVERS, DST, RATE, TIME
from phye2e.cases.ring_current.scoring import measure
from phye2e.cases.rows import data_source, part, write_rows
from phye2e.files import write_text
from phye2e.formula.export import with_signs_folded

BEYOND = "Beyond the paper, which has no such study"
# For comparison only: the search never sees them. Both forms, and the values that their fits start
# from, are recalled, and were not checked against their sources.
_FIELD = "V*max(-Bz, 0)/1000"
_BALANCE = f"-a*max({_FIELD} - E0, 0) - (Dst - b*sqrt(P) + c)/({{decay}}) + b*dP/(2*sqrt(P))"
# The decay time must have no pole, and last longer than a step of the integration.
_BOUNDS = {"tau": (1, None), "E1": (0, None), "E2": (0.1, None)}
PUBLISHED = {
    "Burton et al. 1975": (
        _BALANCE.format(decay="tau"),
        {"a": 5.4, "E0": 0.5, "b": 15.8, "c": 20, "tau": 7.7},
    ),
    "O'Brien and McPherron 2000": (
        _BALANCE.format(decay=f"tau*exp(E1/(E2 + {_FIELD}))"),
        {"a": 4.4, "E0": 0.49, "b": 7.26, "c": 11, "tau": 2.4, "E1": 9.74, "E2": 4.69},
    ),
}


def fit_study(rows: pd.DataFrame, settings: Mapping[str, Any], folder: Path) -> None:
    """Write formula.txt, constants.csv and metrics.json. Scores come from the text of the first."""
    model, source = _fitted(rows, **settings), data_source(rows)
    text = formula_file(_law(model), source, BEYOND)
    write_text(folder / "formula.txt", text)
    write_rows(folder / "constants.csv", model.constants_.assign(data_source=source))
    published = {}
    for name, (form, start) in PUBLISHED.items():
        bounds = {constant: _BOUNDS[constant] for constant in start if constant in _BOUNDS}
        law = _law(_fitted(rows, forms=form, start=start, bounds=bounds))
        published[name] = {"formula": law.texts()[""], "metrics": measure(law, rows)}
    findings = {
        "study": "ring_current",
        "beyond_the_paper": True,
        "settings": dict(settings),
        "form": model.result_.form_lines()[0],
        "notes": [*model.result_.notes, *model.result_.warnings],
        "metrics": measure(parse_formula_file(RATE, text), rows),
        "published_forms": published,
    }
    write_json(folder / "metrics.json", rows, findings)


def _fitted(rows: pd.DataFrame, **settings: Any) -> PhyE2EDynamics:
    """It is given the training rows and nothing else."""
    train = part(rows, "train")
    return PhyE2EDynamics(**settings).fit(
        train[TIME.name],
        train[[DST.name]],
        drivers=train[[driver.name for driver in DRIVERS]],
        t_units=TIME.unit,
        units={quantity.name: quantity.unit for quantity in (DST, *DRIVERS)},
    )


def _law(model: PhyE2EDynamics) -> Law:
    return Law(RATE, {"": with_signs_folded(model.result_.system().rates[0])})
