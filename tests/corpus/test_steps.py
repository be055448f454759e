import json

import pandas as pd

from phye2e.corpus import steps
from phye2e.corpus.leakage import find_leaks
from phye2e.corpus.records import read_formulas
from phye2e.corpus.seeds import load_laws


def test_from_sampled_lines_to_a_split_without_the_seeds(tmp_path):
    seeds = load_laws("feynman")[5:25]
    shard = tmp_path / "shard.txt"
    shard.write_text("\n".join([law.text for law in seeds] + ["m+v", "m*("]))
    names = "formulas rejected counts weights training corpus train validation test leakage"
    names += " composition distributions divergences funnel"
    at = {name: tmp_path / name for name in names.split()}

    def only(*keys):
        return {key: at[key] for key in keys}

    steps.filter_samples([shard], 1, "some-model", **only("formulas", "rejected", "counts"))
    settings = {"regularization": 0.1, "max_ratio": 4, "examples": 30, "seed": 0}
    steps.reweight(at["formulas"], **only("weights", "training"), **settings)
    steps.grow([at["formulas"]], at["corpus"], size=100, seed=0)
    steps.split(at["corpus"], at, test_size=5, seed=0)
    stages, counts = [at["formulas"]] * 2, [at["counts"]]
    steps.describe(stages=stages, **only("weights", "train"), counts=counts, outputs=at)

    assert pd.read_csv(at["rejected"])["reason"].tolist() == ["units", "syntax"]
    assert len(at["training"].read_text().splitlines()) == 30
    report = json.loads(at["leakage"].read_text())
    assert report["suites"]["feynman"]["laws_with_removed_formulas"] >= len(seeds)
    assert "some-model" in report["source"]
    assert not any(find_leaks(read_formulas(at["train"]), load_laws()).values())
    assert pd.read_csv(at["divergences"])["js_divergence"].between(0, 1).all()
