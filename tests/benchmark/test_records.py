"""Recording a baseline, and scoring its records in a later run."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from phye2e.benchmark.fits import fit_shard, planned_fits, read_lines, write_lines
from phye2e.benchmark.records import Records, progress, record, table_hash
from phye2e.benchmark.scores import score_files
from phye2e.benchmark.size import RELEASED_LAWS
from phye2e.benchmark.suites import write_curves, write_problems
from phye2e.benchmark.summary import on_common_laws, summarize
from phye2e.errors import InputError

ROOT = Path(__file__).parents[2]
# Its arguments are its version, its answers by seed, and how many tasks it lasts for.
METHOD = """
import json, sys
print(json.dumps({"version": sys.argv[1]}), flush=True)
for count, line in enumerate(sys.stdin):
    formula = json.loads(sys.argv[2]).get(str(json.loads(line)["seed"]), "1")
    answer = {"formula": formula} if count < int(sys.argv[3]) else {"not_run": "unplugged"}
    print(json.dumps(answer), flush=True)
"""


def plan(answers=(), version="7", lasts=99, **changes):
    answers = json.dumps({problem["seed"]: problem["truth"] for problem in answers})
    spec = {"command": [sys.executable, "-c", METHOD, version, answers, str(lasts)]}
    limits = {"rows": [10], "time_limit": 60, "threads": 1}
    return {"method": "m", "spec": spec, "variants": {"": {"depth": 3}}, **limits, **changes}


def sample(path, laws=4, seed=0):
    write_problems(path, None, laws=laws, rows=10, seed=seed, trial=0)
    return list(read_lines(path))


@pytest.fixture
def problems(tmp_path):
    return sample(tmp_path / "problems")


@pytest.fixture
def records(tmp_path, problems):
    record(tmp_path / "records", problems, plan(problems))
    return tmp_path / "records"


def scores(folder, records=None, live=None, laws=None, **changes):
    files = [folder / "problems"], [folder / "fits"] if live else []
    if live:
        fit_shard(files[0], {"feynman": folder / "fits"}, live, 0, 1, laws)
    return score_files(*files, plan(**changes), records)


def counts(table, *names):
    return summarize(table)[list(names)].to_numpy().tolist()[0]


def test_a_record_holds_its_conditions_and_each_fits_version_seed_and_hash(records, problems):
    header, *fits = read_lines(records)
    assert (header["format"], header["version"]) == ("phye2e-records", 1)
    assert header["conditions"]["settings"] == {"": {"depth": 3}}
    assert {(f["version"], f["seed"]) for f in fits} == {("7", p["seed"]) for p in problems}
    assert len({fit["table_sha256"] for fit in fits}) == 4


def test_records_are_scored_without_the_method_and_say_so(tmp_path, records):
    table = scores(tmp_path, records)
    assert counts(table, "status", "fits", "recorded", "symbolic") == ["recorded", 4, 4, 100]


def test_an_interrupted_recording_keeps_its_fits_and_goes_on(tmp_path, problems):
    with pytest.raises(InputError, match="m cannot be recorded: unplugged"):
        record(tmp_path / "records", problems, plan(lasts=3))
    assert [record(tmp_path / "records", problems, plan()) for _ in range(2)] == [1, 0]


def test_half_a_recording_is_a_smaller_sample_of_every_suite(tmp_path, problems):
    others = [problem | {"suite": "synthetic"} for problem in problems]
    with pytest.raises(InputError, match="unplugged"):
        record(tmp_path / "records", others + problems, plan(lasts=4))
    _, *fits = read_lines(tmp_path / "records")
    smaller = sample(tmp_path / "smaller", laws=2)
    expected = {(suite, each["law"]) for suite in ("synthetic", "feynman") for each in smaller}
    assert {(fit["suite"], fit["law"]) for fit in fits} == expected
    before = (tmp_path / "records").read_text()
    record(tmp_path / "records", others + problems, plan())
    assert (tmp_path / "records").read_text().startswith(before)


def test_a_fit_that_was_short_of_a_core_is_counted_and_recorded_again(tmp_path, records, problems):
    header, *fits = read_lines(records)
    fits[1] |= {"seconds": 10.0, "waited": 9.0}
    write_lines(records, [header, *fits])
    assert counts(scores(tmp_path, records), "starved", "symbolic") == [1, 100]
    assert "holds 4 of 4 fits. 1 were short of a core" in progress(records, problems, plan())
    assert record(records, problems, plan()) == 1
    assert counts(scores(tmp_path, records), "starved", "symbolic") == [0, 75]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (plan(time_limit=5), "other time_limit"),
        (plan(variants={"": {"depth": 4}}), "other settings"),
        (plan(version="8"), "fits by version 7"),
    ],
)
def test_records_of_other_conditions_are_not_overwritten(tmp_path, records, other, message):
    before = records.read_bytes()
    with pytest.raises(InputError, match=message):
        record(records, sample(tmp_path / "more", laws=5), other)
    assert records.read_bytes() == before


def test_records_of_other_conditions_or_tables_are_not_scored(tmp_path, records, problems):
    assert set(scores(tmp_path, records, time_limit=5)["status"]) == {"not run"}
    problems[0]["y"][3] *= 1.001
    write_lines(tmp_path / "problems", problems)
    assert list(scores(tmp_path, records)["source"]) == ["not run", *["recorded"] * 3]


def test_a_tables_hash_ignores_the_last_bits_but_not_the_units(problems):
    _, task = next(planned_fits(problems, plan()))
    assert table_hash(replace(task, y=np.nextafter(task.y, 0).tolist())) == table_hash(task)
    assert table_hash(replace(task, y_unit={"cd": 1})) != table_hash(task)


def test_a_live_check_is_compared_with_the_record_and_does_not_replace_it(
    tmp_path, records, problems
):
    live = plan([problem for problem in problems if problem["rank"] == 0], version="8")
    table = scores(tmp_path, records, live, laws=2)
    assert counts(table, "symbolic", "recorded", "checked", "agreed") == [100, 4, 2, 1]
    assert set(table["live_version"].dropna()) == {"8"}


def test_without_records_the_laws_beyond_the_check_are_not_run_and_no_misses(tmp_path, problems):
    table = scores(tmp_path, live=plan(problems), laws=1)
    assert counts(table, "status", "fits", "failures", "not_run", "symbolic") == [
        "run",
        1,
        0,
        3,
        100,
    ]


def test_methods_are_compared_on_the_laws_that_all_have(tmp_path, records):
    few = scores(tmp_path, live=plan(), laws=1).assign(method="few")
    absent = scores(tmp_path).assign(method="absent")
    fits = on_common_laws(pd.concat([scores(tmp_path, records), few, absent], ignore_index=True))
    assert summarize(fits).set_index("method")["fits"].to_dict() == {"m": 1, "few": 1, "absent": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "phye2e-records", "version": 2}\n', "it is version 2"),
        ('{"format": "phye2e-records", "version": 1, "conditions": {}}\n{}\n', "a fit lacks"),
        ("", "cannot read"),
    ],
)
def test_a_damaged_or_later_file_is_refused(tmp_path, problems, text, message):
    (tmp_path / "records").write_text(text)
    with pytest.raises(InputError, match=message):
        scores(tmp_path, tmp_path / "records")


@pytest.fixture(scope="module")
def default_run(tmp_path_factory):
    """The default config's benchmark, and its problems."""
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    benchmark, folder = config["benchmark"], tmp_path_factory.mktemp("default")
    laws, draw = benchmark["laws"], {"seed": config["seed"], "trial": 0}
    for suite, split in (("synthetic", str(RELEASED_LAWS)), ("feynman", None)):
        write_problems(folder / suite, split, laws=laws[suite], rows=benchmark["rows"], **draw)
    write_curves(folder / "lab", laws=laws["lab"], **draw)
    return benchmark, [problem for suite in laws for problem in read_lines(folder / suite)]


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("workflow/records/*.jsonl")), ids=lambda p: p.stem
)
def test_the_shipped_records_are_of_the_default_runs_settings_and_tables(default_run, path):
    benchmark, problems = default_run
    default = {"method": path.stem, "spec": benchmark["methods"][path.stem], "variants": {"": {}}}
    default |= {name: benchmark[name] for name in ("time_limit", "threads")}
    records = Records(path, default)
    assert records.differences == []
    planned = planned_fits(problems, default | {"rows": [benchmark["rows"]]})
    assert sum(records.find(*each) is not None for each in planned) == len(records.fits) > 0
