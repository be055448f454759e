import pytest

from phye2e.cli import main


@pytest.fixture
def phye2e(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return run
