import errno
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from phye2e import files
from phye2e.report.pdflatex import for_pdflatex

NAMES = ("fit.json", "a.txt", "report.html")


def write(folder, text):
    with files.atomic_files(folder, "fit.json") as new:
        for name in NAMES:
            files.write_text(new / name, text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")])
@pytest.mark.parametrize("step", range(9))
def test_a_folder_holds_one_fit_wherever_writing_stops(tmp_path, monkeypatch, error, step):
    write(tmp_path, "old")
    (tmp_path / "mine.txt").write_text("mine")
    before, replace, calls = contents(tmp_path), Path.replace, []

    def failing(source, destination):
        visible = {name: path.read_text() for name in NAMES if (path := tmp_path / name).exists()}
        assert len(set(visible.values())) <= 1
        assert "fit.json" not in visible or len(visible) == len(NAMES)
        calls.append(source)
        if len(calls) == step + 1:
            raise error
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(type(error)):
        write(tmp_path, "new")
    assert contents(tmp_path) == before
    write(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new") | {"mine.txt": "mine"}


@pytest.fixture
def ctrl_c():
    """A process that was started in the background ignores it."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_waits_for_the_exchange(tmp_path, monkeypatch, ctrl_c):
    write(tmp_path, "old")
    replace = Path.replace

    def interrupted(source, destination):
        if source == tmp_path / "a.txt":
            signal.raise_signal(signal.SIGINT)
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


def test_a_full_disk_names_the_path(tmp_path):
    with pytest.raises(OSError, match=r"full.*out\.csv'$"), files.atomic_path(tmp_path / "out.csv"):
        raise OSError(errno.ENOSPC, "full")


KERNEL = """
import resource, sys
from phye2e.formula.compiled import is_compiled, kernel, mark_compiled
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
twice = kernel(lambda x: 2 * x)
print(twice(21), mark_compiled() or is_compiled())
"""


def test_a_full_or_damaged_cache_does_not_stop_a_kernel(tmp_path, monkeypatch):
    (tmp_path / "twice.py").write_text(KERNEL)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run(*arguments):
        command = [sys.executable, "-B", tmp_path / "twice.py", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    full = run("full")
    assert full.stdout == "42 False\n"
    assert f"cannot write the cache {tmp_path / 'cache'}" in full.stderr
    run()
    (index,) = tmp_path.glob("cache/**/*.nbi")
    index.write_bytes(index.read_bytes()[:30])
    assert run().stdout == "42 True\n"


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("ΔT", r"\ensuremath{\Delta}T"),
        ("\N{MICRO SIGN}", r"\ensuremath{\mu}"),
        ("ω₀", r"\ensuremath{\omega}\ensuremath{{}_{0}}"),
        ("Höhe", r"H\text{\"{o}}he"),
        ("Ж", r"\text{[U+0416]}"),
        ("\N{FULLWIDTH PERCENT SIGN}", r"\text{[U+FF05]}"),
    ],
)
def test_latex_is_ascii(name, latex):
    assert for_pdflatex(name) == latex
