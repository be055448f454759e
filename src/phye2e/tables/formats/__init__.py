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
# netCDF-4 is HDF5 with one of these attributes.
NETCDF_MARKS = (b"_NCProperties", b"_Netcdf4Dimid", b"_nc3_strict")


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
    Archive("netCDF", "netCDF4", rb"CDF[\x01\x02\x05]"),
    # A block of the user's may come first, as MATLAB's header does from version 7.3 on.
    Archive("HDF5", "h5py", rb"(?s)(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n"),
    Archive("MATLAB", "scipy", rb"(?s)MATLAB .{117}(\0\x01IM|\x01\0MI)"),
)


def archive_of(data: bytes, notes: list[str]) -> Archive | None:
    """The archive's format that the content has, if any."""
    start = data[:SNIFFED_BYTES]
    archive = next((archive for archive in ARCHIVES if re.match(archive.signature, start)), None)
    if archive and archive.name == "HDF5" and any(mark in data for mark in NETCDF_MARKS):
        archive = archive._replace(name="netCDF", library="netCDF4")
    if archive is None or find_spec(archive.library):
        return archive
    if archive.name != "ECSV":
        raise InputError(f"reading this {archive.name} file needs {archive.library}: {EXTRA}")
    notes.append(f"read as plain text, without its units; ECSV needs {archive.library}: {EXTRA}")
    return None
