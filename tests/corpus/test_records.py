import gzip

import pytest

from phye2e.corpus.llm.unit_filter import read_line
from phye2e.corpus.records import read_formulas, read_source, write_formulas
from phye2e.errors import InputError


def test_a_file_round_trips_and_is_reproducible(corpus, tmp_path):
    first, second = tmp_path / "a.jsonl.gz", tmp_path / "b.jsonl.gz"
    write_formulas(first, corpus, "a test")
    write_formulas(second, read_formulas(first), "a test")
    assert read_formulas(first) == corpus
    assert read_source(first) == "a test"
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"plain text", "Not a gzipped file"),
        (gzip.compress(b'{"format": "phye2e-corpus", "version": 2}\n'), "it is version 2"),
        (gzip.compress(b'{"format": "phye2e-corpus", "version": 1}\n')[:-9], "ended before"),
        (gzip.compress(b'{"format": "phye2e-corpus", "version": 1}\n{"prefix": "add"}'), "lacks"),
    ],
    ids=["plain", "newer", "truncated", "malformed"],
)
def test_a_bad_file_names_the_cause(tmp_path, content, cause):
    path = tmp_path / "bad.jsonl.gz"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_formulas(path)


def test_the_release_holds_5000_distinct_formulas_that_pass_the_filter(released):
    assert len({formula.key for formula in released}) >= 5000
    assert {formula.origin for formula in released} == {"llm1", "llm2"}
    assert [f.text for f in released if read_line(f.text, f.origin) != f] == []
