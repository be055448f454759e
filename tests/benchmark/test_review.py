import hashlib
import json

import pandas as pd
import pytest

from phye2e.benchmark.claims import CLAIMS, check_claims
from phye2e.benchmark.manifest import describe_run

FINDINGS = {
    "metrics": {"mse": 0.25, "r": None},
    "waves": [11, 108],
    "none": [],
    "independent_data": None,
}
STUDY = json.dumps(FINDINGS | {"data_source": "Stand-in", "stand_in": True})
UNTESTED = "not testable at this size"


@pytest.mark.parametrize(
    ("claim", "is_paper_size", "ours", "verdict"),
    [
        ("60,>=,comparison,t.csv,score,method=a;rows=5,", True, "70", "supported"),
        ("60,>=,comparison,t.csv,score,method=a;rows=5,", False, "70", UNTESTED),
        ("60,>=,no units in search,t.csv,score,method=a;rows=5,", True, "70", "not comparable"),
        ("60,>=,pipeline,t.csv,score,method=b,", False, "50", "not supported at this size"),
        ("26,>=,comparison,t.csv,score,method=a,method=b", True, "20", "not supported"),
        ("26,>=,comparison,t.csv,score,method=a,method=c", True, "not run", UNTESTED),
        ("0.3,<=,,real.json,metrics/mse,,", False, "0.25", "supported"),
        ("0.3,<=,,stand_in.json,metrics/mse,,", True, "0.25", UNTESTED),
        ("0,<,,real.json,metrics/mse,,metrics/mse", False, "0", "not supported"),
        ("0.7,>=,,real.json,metrics/r,,", False, "none", "not supported"),
        ("10.9,~5,,real.json,waves,,", False, "11", "supported"),
        ("205,~5,,real.json,waves,,", False, "108", "not supported"),
        ("205,~5,,real.json,none,,", False, "none", "not supported"),
        ("0.5,>=,independent data,real.json,metrics/r,,", False, "not run", UNTESTED),
        ("0.5,>=,,real.json,metrics/r/deeper,,", False, "none", "not supported"),
        ("1,>=,,t.csv,score,method=undefined,", False, "none", "not supported"),
        ("0.1,<=,,varied.json,metrics/mse,method=a;variation=10,", False, "0.9", "not supported"),
        ("0.1,<=,,absent.json,metrics/mse,method=a;variation=10,", False, "not run", UNTESTED),
    ],
)
def test_a_claim_gets_our_figure_and_a_verdict(tmp_path, claim, is_paper_size, ours, verdict):
    real = {"data_source": "Measured", "stand_in": False}
    attempts = [{"method": "a", "variation": v, "metrics": {"mse": 9 / v}} for v in (10.0, 14.0)]
    scores = "a,,5,70,\na,v,5,1,\nb,,5,50,\nc,,,,not run\nundefined,,5,,ok\n"
    (tmp_path / "t.csv").write_text("method,variant,rows,score,status\n" + scores)
    (tmp_path / "stand_in.json").write_text(STUDY)
    (tmp_path / "real.json").write_text(json.dumps(FINDINGS | real))
    (tmp_path / "varied.json").write_text(json.dumps({"attempts": attempts} | real))
    header = CLAIMS.read_text().splitlines()[0]
    (tmp_path / "claims.csv").write_text(f"{header}\nname,{claim}\n")
    differences = dict.fromkeys(["comparison", "pipeline"], [] if is_paper_size else ["less time"])
    size = {"differences": differences, "has_enough_laws": True}
    table = check_claims(tmp_path, "Simulated", size, tmp_path / "claims.csv")
    assert table[["ours", "verdict"]].to_numpy().tolist() == [[ours, verdict]]
    assert bool(table["reason"].item()) == (verdict not in ("supported", "not supported"))


def test_each_plasma_error_is_set_beside_the_papers_for_as_much_data():
    claims = pd.read_csv(CLAIMS).query("claim.str.startswith('Plasma') and quoted > 0")
    assert dict(zip(claims["quoted"], claims["artifact"], strict=True)) == {
        6.63e-4: "plasma/metrics.json",
        7.04e-3: "plasma/attempts/variations.json",
    }


def test_the_manifest_has_hashes_versions_and_sources(tmp_path):
    (tmp_path / "plasma").mkdir()
    (path := tmp_path / "plasma" / "metrics.json").write_text(STUDY)
    manifest = describe_run([str(path)], {"results": str(tmp_path), "seed": 4})
    assert manifest["sha256"] == {"plasma/metrics.json": hashlib.sha256(STUDY.encode()).hexdigest()}
    assert manifest["data_sources"]["plasma"] == "Stand-in"
    assert "numpy" in manifest["packages"]


def test_the_transformers_unit_accuracy_is_claimed_without_the_mask():
    claims = pd.read_csv(CLAIMS).query("claim.str.startswith('Unit accuracy of the transformer')")
    assert claims["where"].item().endswith("method=transformer_unmasked")
