"""A module for each format. Those of the archives need the extra `phye2e[archives]`."""

import re
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from phye2e.errors import InputError
from phye2e.tables.formats.typed import Request
from phye2e.tables.table import Table

EXTRA = 'pip install "phye2e[archives]"'
SNIFFED_BYTES = 10_000


class Archive(NamedTuple):
    name: str  # in small letters, that of its module
    library: str
    signature: bytes

    def read(self, data: bytes, request: Request) -> Table:
        try:
            reader = import_module(f"{__name__}.{self.name.lower()}")
            with warnings.catch_warnings(action="ignore"):  # about metadata that are not used
                return reader.read(data, request)
        except InputError:
            raise
        except Exception as error:  # the libraries let through whatever their parsers raise
            reason = " ".join(str(error).split())[:300] or type(error).__name__
            raise InputError(f"this {self.name} file cannot be read: {reason}") from error


ARCHIVES = (
    Archive("FITS", "astropy", rb"SIMPLE  ="),
    Archive("ECSV", "astropy", rb"(\xef\xbb\xbf)?\s*# %ECSV"),
    Archive("VOTable", "astropy", rb"(?s)(\xef\xbb\xbf)?\s*(?=<).*?<(\w+:)?VOTABLE\b"),
    Archive("CDF", "cdflib", rb"(?s)(\xcd[\xf2\xf3]..|\0\0\xff\xff)(\0\0\xff\xff|\xcc\xcc\0\x01)"),
    Archive("Parquet", "pyarrow", rb"PAR1\x15"),
)


def archive_of(data: bytes, notes: list[str]) -> Archive | None:
    """The archive's format that the content has, if any."""
    start = data[:SNIFFED_BYTES]
    archive = next((archive for archive in ARCHIVES if re.match(archive.signature, start)), None)
    if archive is None or find_spec(archive.library):
        return archive
    if archive.name != "ECSV":
        raise InputError(f"this is a {archive.name} file, which needs {archive.library}: {EXTRA}")
    notes.append(f"read as plain text, without its units; ECSV needs {archive.library}: {EXTRA}")
    return None
