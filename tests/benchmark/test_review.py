import hashlib
import json

from phye2e.benchmark.claims import check_claims
from phye2e.benchmark.manifest import describe_run

STUDY = json.dumps({"metrics": {"mse": 0.25}, "data_source": "Stand-in"})


def test_claims_are_looked_up_subtracted_or_not_run(tmp_path):
    (tmp_path / "t.csv").write_text("method,variant,rows,score\na,,5,70\na,v,5,1\nb,,5,50\nc,,,\n")
    (tmp_path / "metrics.json").write_text(STUDY)
    (tmp_path / "claims.csv").write_text(
        "claim,quoted,artifact,value,where,minus\n"
        "plain,1,t.csv,score,method=a;rows=5,\n"
        "lead,2,t.csv,score,method=a,method=b\n"
        "absent,3,t.csv,score,method=a,method=c\n"
        "study,4,metrics.json,mse,,\n"
    )
    claims = check_claims(tmp_path, "Simulated", tmp_path / "claims.csv")
    assert claims["ours"].tolist() == ["70", "20", "not run", "0.25"]
    assert claims["data_source"].tolist() == ["Simulated"] * 3 + ["Stand-in"]


def test_the_manifest_has_hashes_versions_and_sources(tmp_path):
    (tmp_path / "plasma").mkdir()
    (path := tmp_path / "plasma" / "metrics.json").write_text(STUDY)
    manifest = describe_run([str(path)], {"results": str(tmp_path), "seed": 4})
    assert manifest["sha256"] == {"plasma/metrics.json": hashlib.sha256(STUDY.encode()).hexdigest()}
    assert manifest["data_sources"]["plasma"] == "Stand-in"
    assert "numpy" in manifest["packages"]
