import pytest

from phye2e.tables import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, *args, name="table", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, *args, **options)

    return read
