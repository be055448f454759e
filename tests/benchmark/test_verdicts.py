"""The paper's own formulas pass its claims, and a verdict says how the run differs from it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from snakemake.utils import update_config

from phye2e.benchmark.claims import check_claims
from phye2e.benchmark.size import describe_size, sample_sizes, uses_released_laws
from phye2e.cases.attempts import OURS, reference_attempts, scored, write_attempts, write_json
from phye2e.cases.law import Law, formula_file
from phye2e.cases.run import evaluate_formula
from phye2e.cases.studies import rotation, sunspot

CONFIG = Path(__file__).parents[2] / "config"
UNTESTED = "not testable at this size"


def config(size="config", **changes):
    merged = yaml.safe_load((CONFIG / "config.yaml").read_text())
    update_config(merged, yaml.safe_load((CONFIG / f"{size}.yaml").read_text()))
    update_config(merged, changes)
    return merged


def claims(results, start, size="config", **changes):
    table = check_claims(results, "Simulated", describe_size(config(size, **changes)))
    return table[table["claim"].str.startswith(start)]


def write_papers_sunspot_formula(results, rows):
    paper = sunspot.STUDY.references[0]
    law = Law.from_texts(sunspot.STUDY, {"": paper.starts[0]})
    attempt = scored(sunspot.STUDY, law, rows, "reference", variant=paper.name)
    text = formula_file(law, "a test")
    findings = evaluate_formula(sunspot.STUDY, text, rows, pd.DataFrame(), [attempt])
    write_json(results / "sunspot" / "metrics.json", rows, findings)


def test_the_papers_formula_has_the_papers_cycles(tmp_path):
    rows = sunspot.prepare([]).assign(data_source="An imitation of version 2")
    write_papers_sunspot_formula(tmp_path, rows)
    cycles = claims(tmp_path, ("Sunspots: a cycle", "Sunspots: the main cycle"))
    assert list(cycles["verdict"]) == ["supported"] * 3


def test_version_1_of_the_sunspot_numbers_gives_no_verdict(tmp_path):
    write_papers_sunspot_formula(tmp_path, sunspot.prepare([]))
    table = claims(tmp_path, "Sunspots")
    assert set(table["verdict"]) == {UNTESTED}
    assert (
        table.query("ours != 'not run'")["reason"].str.contains("version 1").tolist() == [True] * 5
    )


@pytest.mark.parametrize(("factor", "verdict"), [(1, "supported"), (1.01, "not supported")])
def test_the_rotation_error_from_14_points_is_held_out_and_set_beside_the_papers_form(
    tmp_path, factor, verdict
):
    rows = rotation.prepare([]).assign(data_source="An imitation of measurements")
    paper, _ = references = reference_attempts(rotation.STUDY, rows, [14])
    law = Law.from_texts(rotation.STUDY, {"": f"{factor}*({paper.formulas['']})"})
    ours = scored(rotation.STUDY, law, rotation.train_on(rows, 14), OURS, variation=14)
    write_attempts(tmp_path / "rotation/attempts/variations.json", rows, [ours, *references])
    table = claims(tmp_path, "Rotation: MSE from 14")
    assert list(table["verdict"]) == ["not comparable", verdict]
    assert float(table["ours"].iloc[0]) == pytest.approx(ours.metrics["test_mse"], rel=1e-3)


@pytest.fixture
def summary(tmp_path):
    """The paper's own figures, as if this run had measured them."""
    table = pd.DataFrame(
        [
            ("feynman", "transformer_unmasked", 73.05, np.nan, 4.91, 0),
            ("synthetic", "transformer_unmasked", np.nan, 99.27, np.nan, 0),
            ("feynman", "paper_pipeline", 90.0, np.nan, np.nan, 0),
            ("feynman", "pysr", 79.0, np.nan, np.nan, 0),
            ("feynman", "udsr", 0.0, np.nan, np.nan, 98),
        ],
        columns=["suite", "method", "symbolic", "units", "seconds", "not_run"],
    )
    (tmp_path / "benchmark").mkdir()
    table.assign(accurate=0, relative_complexity=0).to_csv(tmp_path / "benchmark/summary.csv")
    return tmp_path


ACCURACY, LEAD = "Symbolic accuracy of the transformer", "Lead in symbolic accuracy over"


@pytest.mark.parametrize(
    ("claim", "size", "verdict", "reason"),
    [
        (ACCURACY, "paper", "supported", ""),
        (ACCURACY, "config", "supported at this size", "100 Synthetic laws, not 3000; 10 s a fit"),
        (ACCURACY, "smoke", UNTESTED, "2 Feynman laws, not 100"),
        ("Time per fit", "paper", "not comparable", "GPU"),
        ("Unit accuracy of the transformer", "paper", "supported", ""),
        ("Unit accuracy of the transformer", "config", UNTESTED, "whether the units balance"),
        (f"{LEAD} PySR, Feynman", "paper", "supported", ""),
        (f"{LEAD} PySR, Feynman", "config", UNTESTED, "10 s a fit, not 300"),
        (f"{LEAD} uDSR, Feynman", "paper", UNTESTED, "lacks the method, its fits"),
    ],
)
def test_the_papers_own_figure_passes_where_the_run_is_alike(summary, claim, size, verdict, reason):
    row = claims(summary, claim, size)
    assert row["verdict"].item() == verdict
    assert reason in row["reason"].item()


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"train": {"settings": {"network": {"width": 128}}}}, "a network of width 128"),
        ({"train": {"settings": {"steps": 150}}}, "training on 1.5e+06 symbols"),
        ({"corpus": {"size": 400}}, "a corpus of 400"),
        ({"benchmark": {"estimator": {"trained": None}}}, "the released weights"),
    ],
)
def test_the_papers_size_takes_its_network_and_its_training(summary, changes, difference):
    row = claims(summary, ACCURACY, "paper", **changes)
    assert row["verdict"].item() == "supported at this size"
    assert difference in row["reason"].item()


@pytest.mark.parametrize("size", ["config", "release"])
def test_a_caption_says_what_the_released_weights_have_seen(size):
    assert "the forms of about 12%" in sample_sizes(config(size))


def test_the_released_laws_serve_unless_the_run_needs_its_own():
    assert uses_released_laws(config())
    assert not uses_released_laws(config(benchmark={"laws": {"synthetic": 101}}))
    assert not uses_released_laws(config(benchmark={"estimator": {"trained": "main"}}))
