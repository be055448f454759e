"""The studies' figures and tables, drawn from the published forms so that nothing is searched."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from phye2e.cases.attempts import OURS, Attempt, scored
from phye2e.cases.law import Law, formula_file
from phye2e.cases.rows import group_labels
from phye2e.cases.run import evaluate_formula
from phye2e.cases.sources import STAND_IN
from phye2e.cases.studies import STUDIES, rotation
from phye2e.cases.studies.plasma import WANG
from phye2e.figures import style
from phye2e.figures.studies import figures, sunspot
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet
from phye2e.figures.studies.tables import write_leads, write_tables

YEARS, LATITUDES = np.arange(971.0, 1933), np.radians(np.arange(0, 91, 5))
RINGS = pd.DataFrame({"year": YEARS, "phi_MeV": np.sin(YEARS / 30), "data_source": "made up"})
HMI = pd.DataFrame(
    {"radius": 0.9, "lat": LATITUDES, "omega": 2 + np.cos(LATITUDES), "data_source": "made up"}
)


def results_of(name, independent=None):
    study, independent = STUDIES[name], pd.DataFrame() if independent is None else independent
    rows = study.prepare([])
    law = Law.from_texts(study, dict.fromkeys(group_labels(rows), study.references[0].starts[0]))
    ours = scored(study, law, rows, OURS)
    published = [replace(ours, method="reference", variant=r.name) for r in study.references]
    report = evaluate_formula(study, formula_file(law, ""), rows, independent, published)
    others = [
        replace(ours, method="operon"),
        Attempt("kan", status="timeout"),
        Attempt("pysr", status="not run"),
    ]
    constants = pd.DataFrame({"value": law.form.constants})
    report |= {"settings": {"effort": 1}, "data_source": STAND_IN, "stand_in": True}
    return Results(study, rows, independent, law, constants, report, [ours, *published, *others])


@pytest.fixture(scope="module")
def studies():
    return {name: results_of(name) for name in STUDIES}


def test_a_figure_records_its_numbers_its_stand_ins_and_who_did_not_run(studies, tmp_path):
    pair = {name: studies[name] for name in ("emission", "lunar_tide")}
    figures.draw(pair, tmp_path / "fig5", "")
    numbers = pd.read_csv(tmp_path / "fig5.csv", low_memory=False)
    errors = numbers[numbers["panel"] == "f Test cells"].set_index("series")
    expected = studies["lunar_tide"].report["metrics"]["test_mse"]
    assert errors.loc["PhyE2E", "value"] == pytest.approx(expected)
    assert errors.loc["KAN", "status"] == "timeout"
    assert "PySR" not in errors.index
    assert STAND_IN in numbers["note"][0]
    assert "Not run: PySR" in numbers["note"][0]


@pytest.mark.parametrize(
    ("name", "draw", "data"),
    [("sunspot", sunspot.draw, RINGS), ("rotation", figures.HALVES["rotation"], HMI)],
)
def test_panels_of_independent_data_are_drawn_or_say_that_they_have_none(studies, name, draw, data):
    for results, expected in ((studies[name], 2), (results_of(name, data), 0)):
        figure = style.page(9)
        draw(Sheet(), figure, results)
        texts = [text.get_text() for ax in figure.axes for text in ax.texts]
        assert sum(text.startswith("No data") for text in texts) == expected


def test_the_tables_are_numbered_as_in_the_supplement(studies, tmp_path):
    swept = replace(studies["sunspot"], sweeps=[Attempt("pysr", "trig", status="not run")])
    write_tables(studies | {"sunspot": swept}, tmp_path)
    assert {path.stem for path in tmp_path.glob("*.tex")} == {f"table_s{n}" for n in range(2, 21)}
    assert pd.read_csv(tmp_path / "table_s11.csv")["status"].tolist() == ["not run"]
    formulas = pd.read_csv(tmp_path / "table_s15.csv").set_index("source")
    assert r"\cos" in formulas.loc["PhyE2E", "formula_latex"]
    assert np.isnan(formulas.loc["PySR", "loo_mse"])
    constants = pd.read_csv(tmp_path / "table_s16.csv").query("source == 'PhyE2E'")
    assert tuple(constants["value"]) == studies[rotation.STUDY.name].law.form.constants
    assert STAND_IN in (tmp_path / "table_s16.tex").read_text()


def test_a_diverging_error_is_written_out_and_does_not_stretch_the_axis(studies):
    results = studies["emission"]
    ours = results.attempts[0]
    diverging = replace(ours, method="bsr", metrics=ours.metrics | {"train_rms_dex": 3e118})
    sane = replace(ours, metrics=ours.metrics | {"train_rms_dex": 0.5})
    results, sheet = replace(results, attempts=[sane, diverging]), Sheet()
    ranked, varied = style.page(3).subplots(2)
    sheet.panel(ranked, "", "", xscale="log")
    sheet.panel(varied, "", "", yscale="log")
    sheet.ranking(ranked, results, "train_rms_dex")
    sheet.against_variation(varied, results, "train_rows", "train_rms_dex")
    assert [text.get_text() for text in ranked.texts] == ["off the scale: 3e+118"]
    assert max(*ranked.get_xlim(), *varied.get_ylim()) < 10
    assert sheet.numbers()["value"].max() == 3e118


def series_in(draw, results, panel):
    sheet = Sheet()
    draw(sheet, style.page(9), results)
    numbers = sheet.numbers()
    return set(numbers.loc[numbers["panel"].str.startswith(panel), "series"])


def test_figure_3_has_pysrs_best_variant_and_the_baselines_over_a_millennium():
    results = results_of("sunspot", RINGS)
    ours = results.attempts[0]
    sweeps = [
        replace(ours, method="pysr", variant=name, metrics={"avg_r": r})
        for name, r in (("undefined", None), ("poor", 0.1), ("trig", 0.6))
    ]
    results = replace(results, sweeps=sweeps)
    ranked = {name for name in series_in(sunspot.draw, results, "d ") if "PySR" in name}
    assert ranked == {"PySR (best on test: trig)"}
    assert "Operon" in series_in(sunspot.draw, results, "e ")
    plain = replace(ours, method="pysr", metrics={"avg_r": 0.7})
    results = replace(results, attempts=[*results.attempts, plain])
    assert "PySR (best on test: default)" in series_in(sunspot.draw, results, "d ")


@pytest.mark.parametrize(
    ("name", "panel", "series"),
    [
        ("plasma", "b ", {"PhyE2E", WANG}),
        ("plasma", "c ", {WANG}),
        ("plasma", "Wang", {"cells"}),
        ("lunar_tide", "Data, PhyE2E", {"Dayside", "Nightside"}),
    ],
)
def test_the_papers_panels_are_there(studies, name, panel, series):
    assert series <= series_in(figures.HALVES[name], studies[name], panel)


def test_a_lead_is_over_the_best_baseline_and_not_over_our_own_pipelines(studies, tmp_path):
    results = studies["lunar_tide"]
    ours, error = results.attempts[0], results.report["metrics"]["test_mse"]
    others = [
        replace(ours, method=method, metrics={"test_mse": factor * error, "complexity": 100})
        for method, factor in (("paper_pipeline", 0.5), ("kan", 8), ("operon", 4))
    ]
    write_leads({"lunar_tide": replace(results, attempts=[ours, *others])}, tmp_path / "leads.csv")
    (row,) = pd.read_csv(tmp_path / "leads.csv").itertuples()
    assert (row.baseline, row.lead, row.stand_in) == ("operon", pytest.approx(75), True)
    assert row.fewer_nodes == pytest.approx(100 - ours.metrics["complexity"])
