"""Atomic output: a reader sees the old files or the whole new ones."""

import errno
import os
import shutil
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path with the same suffix, which replaces `path` if the block succeeds."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".{uuid.uuid4().hex[:8]}.{final.name}")
    try:
        yield partial
        partial.replace(final)
    except OSError as error:
        _name(final, partial, error)
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_files(folder: Path, key: str) -> Iterator[Path]:
    """Yield an empty folder, whose files replace those in `folder` together if the block succeeds.

    Other files there stay. Even if the process is killed, old and new files are never side by
    side, and the one named `key` is there only with all the others.
    """
    folder.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix=".", suffix=".partial", dir=folder))
    new, old = work / "new", work / "old"
    try:
        new.mkdir()
        old.mkdir()
        yield new
        names = sorted((path.name for path in new.iterdir()), key=lambda name: name != key)
        for name in (name for name in names if (folder / name).is_dir()):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(folder / name))
        moves = [(folder / name, old / name) for name in names if os.path.lexists(folder / name)]
        with _signals_deferred():
            _move_all([*moves, *((new / name, folder / name) for name in reversed(names))])
            shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        _name(folder, work, error)
        raise
    finally:
        shutil.rmtree(new, ignore_errors=True)
        for emptied in (old, work):  # whatever could not be put back is not thrown away
            with suppress(OSError):
                emptied.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, destination in moves:
            source.replace(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.replace(source)
        raise


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C and a request to end wait for the block."""
    is_main = threading.current_thread() is threading.main_thread()
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, frame: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for pending in caught:
            signal.raise_signal(pending)


def _name(path: Path, temporary: Path, error: OSError) -> None:
    """A full disk's error names no path, and a temporary one means nothing to the user."""
    if error.errno and str(error.filename or temporary).startswith(str(temporary)):
        error.filename = str(path)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")
