import io
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from phye2e.errors import InputError
from phye2e.tables import read_table

seeded = settings(max_examples=150, deadline=None, derandomize=True, database=None)
PIECES = [
    *'\n\n\n,,,;\t  |&#%"[]()-.:1230xyE',
    *["1.5", "2,5", "1e999", "nan", "2024-01-31", "2024-13-45", " km", "Total", "---", "sep=;"],
    *["x,y\n", "1,2\n", "1 2\n", "\r", "\x00", "²", "٣", "±"],
]


def read(content, **options):
    with patch("sys.stdin", io.TextIOWrapper(io.BytesIO(content))):
        return read_table("-", **options)


@seeded
@given(
    st.binary(max_size=60)
    | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda p: "".join(p).encode()),
    st.sampled_from([None, "x"]),
)
def test_any_content_gives_a_table_or_an_input_error(content, expect):
    try:
        table = read(content, expect=expect)
    except InputError:
        return
    assert len({column.name for column in table.columns}) == len(table.columns)
    for column in table.columns:
        assert column.values.shape == table.lines.shape
        assert not np.isinf(column.values).any()


@seeded
@given(
    values=st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e300, 1e300), min_size=width, max_size=width),
            min_size=1,
            max_size=4,
        )
    ),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Résultats\n", "# remark\n\n"]),
    exponent=st.sampled_from("eED"),
)
def test_written_numbers_come_back_exactly(values, dialect, encoding, title, exponent):
    separator, mark = dialect
    rows = [[repr(v).replace(".", mark).replace("e", exponent) for v in row] for row in values]
    names = [f"v{i}" for i in range(len(rows[0]))]
    text = title + "\n".join(separator.join(row) for row in [names, *rows])
    table = read(text.encode(encoding))
    assert np.column_stack([table.column(name).numbers() for name in names]).tolist() == values
