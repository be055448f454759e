"""Fetch SILSO's file, a year of OMNI and the authors' figshare article into folders of data."""

import json
import re
import shutil
import tarfile
import zipfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pooch

from phye2e.cases.sources import AUTHORS_FILES, OMNI_FILES, OWN_FILES, PLASMA_MAPS, find, missing
from phye2e.errors import InputError
from phye2e.files import atomic_path, write_text

TIMEOUT_SECONDS = 60
# The authors' notebooks name these files, so archives are searched until all are found.
NAMED = [*PLASMA_MAPS, "Fe X*175*.csv", AUTHORS_FILES["rotation"], AUTHORS_FILES["lunar_tide"]]
GUESSED = "Fe X*174*.csv"  # by analogy with the other line's name
WANTED = [*NAMED, GUESSED]
LISTED_IN_A_RECORD = 10  # figshare leaves an article's further files out of its record
PAGE_SIZE = 100
ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")


def fetch_silso(url: str, sha256: str | None, cache: str | None, folder: str | Path) -> None:
    _fetch_file(url, sha256, cache, Path(folder) / OWN_FILES["sunspot"])


def fetch_omni(url: str, cache: str | None, folder: str | Path) -> None:
    _fetch_file(url, None, cache, Path(folder) / OMNI_FILES[1])


def _fetch_file(url: str, sha256: str | None, cache: str | None, target: Path) -> None:
    """No checksum is published, so without one the first download's is kept for later runs."""
    record = _cache(cache) / f"{pooch.utils.unique_file_name(url)}.sha256"
    known = sha256 or (record.read_text() if record.exists() else None)
    path = _retrieve(url, known and f"sha256:{known}", cache)
    write_text(record, pooch.file_hash(str(path)))
    with path.open("rb") as stream:
        _keep(stream, target)


def fetch_figshare(url: str, cache: str | None, folder: str | Path) -> None:
    """Take the studies' files from an article, whether they lie loose or in archives.

    A file that is absent stops only the study that reads it.
    """
    for entry in _article_files(url, cache):
        is_archive = entry["name"].endswith(ARCHIVES)
        # The article also holds gigabytes of weights and training data.
        if _is_wanted(entry["name"]) or (is_archive and missing(folder, NAMED)):
            path = _retrieve(entry["download_url"], f"md5:{entry['computed_md5']}", cache)
            for name, stream in _contents(path, entry["name"]):
                if _is_wanted(name):
                    _keep(stream, Path(folder) / PurePosixPath(name).name)
    absent = missing(folder, WANTED)
    if absent == WANTED:
        raise InputError(f"the article at {url} holds none of the studies' files")
    for pattern in absent:
        print(f"The article at {url} holds no file named {pattern}.")
    if any(pattern.startswith("Fe X") for pattern in absent):
        print("The emission study needs both lines, so it will read the packaged Fe X table.")
        for path in find(folder, AUTHORS_FILES["emission"]):
            path.unlink()


def _article_files(url: str, cache: str | None) -> list[dict[str, Any]]:
    """The article's files: the loose ones first, then the archives from the smallest."""
    files = _listing(url, cache, "files")
    if len(files) >= LISTED_IN_A_RECORD:
        try:
            files = _all_pages(url, cache)
        except InputError:  # a version may have no list of its own
            files = _all_pages(re.sub(r"/versions/\d+/?$", "", url), cache) | files
    return sorted(files.values(), key=lambda file: (file["name"].endswith(ARCHIVES), file["size"]))


def _all_pages(article: str, cache: str | None) -> dict[str, dict[str, Any]]:
    files: dict[str, dict[str, Any]] = {}
    for page in count(1):
        listed = _listing(f"{article.rstrip('/')}/files?page={page}&page_size={PAGE_SIZE}", cache)
        if listed.keys() <= files.keys():
            break
        files |= listed
    return files


def _listing(url: str, cache: str | None, key: str = "") -> dict[str, dict[str, Any]]:
    """The files that the answer lists, at its top or under `key`, by their address."""
    path = _retrieve(url, None, cache)
    try:
        answer = json.loads(path.read_bytes())
        return {file["download_url"]: file for file in (answer[key] if key else answer)}
    except (ValueError, KeyError, TypeError):
        path.unlink()  # or an error page would be served from the cache for ever
        raise InputError(f"{url} did not answer with a figshare article") from None


def _contents(path: Path, name: str) -> Iterator[tuple[str, IO[bytes]]]:
    if name.endswith(".zip"):
        with zipfile.ZipFile(path) as zipped:
            for member in zipped.namelist():
                with zipped.open(member) as stream:
                    yield member, stream
    elif name.endswith(ARCHIVES):
        with tarfile.open(path) as tarred:
            for info in tarred:
                if info.isfile() and (content := tarred.extractfile(info)):
                    yield info.name, content
    else:
        with path.open("rb") as stream:
            yield name, stream


def _is_wanted(name: str) -> bool:
    return any(fnmatchcase(PurePosixPath(name).name, pattern) for pattern in WANTED)


def _keep(stream: IO[bytes], path: Path) -> None:
    with atomic_path(path) as partial, partial.open("wb") as target:
        shutil.copyfileobj(stream, target)


def _cache(cache: str | None) -> Path:
    return Path(cache).expanduser() if cache else pooch.os_cache("phye2e")


def _retrieve(url: str, checksum: str | None, cache: str | None) -> Path:
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        return Path(pooch.retrieve(url, checksum, path=_cache(cache), downloader=downloader))
    except OSError as error:
        advice = "fetch it by hand and set data_source=folder and data_dir"
        raise InputError(f"could not download {url} ({error}); {advice}") from error
    except ValueError as error:
        raise InputError(f"{url} does not have the checksum {checksum}") from error
