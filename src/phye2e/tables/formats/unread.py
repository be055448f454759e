"""Formats that are not read, so that a refusal can name them."""

import re
from pathlib import Path

from phye2e.errors import InputError

WEB_PAGE = "a web page"
SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    rb"(?s)PK\x03\x04.{26}mimetype.{0,40}opendocument": "an OpenDocument file",
    rb"(?s)PK\x03\x04.{26}[^\0]{1,80}\.npy|\x93NUMPY": "a NumPy file",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"SQLite format 3": "an SQLite database",
    rb"root\0": "a ROOT file",
    rb"TDSm": "a LabVIEW TDMS file",
    rb"#ASDF ": "an ASDF file",
    rb"(?s)GRIB...[\x01\x02]": "a GRIB file",
    rb"(?s)BUFR...[\x02-\x04]": "a BUFR file",
    rb"SR\0[\x04\x06]": "an IDL save file",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\$FL[23]@": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"CPY(A|UA) \d": "an Origin project",
    rb"BIO-LOGIC MODULAR FILE": "a BioLogic .mpr file",
    rb"Octave-1-[LB]": "an Octave binary file",
    rb"PDS_VERSION_ID|CCSD3ZF": "a PDS3 label",
    rb"#K \w+ += .*%": "an IRAF DAOPHOT file",
    rb"A004.{60,66}\r?\nA004": "a multichannel spectrum of IEC 61455",
    rb"(?s)##TITLE ?=.*##XYDATA ?= ?\(X\+\+": "a JCAMP-DX spectrum",
    rb"(?s)\s*<.*<(\w+:)?(RadInstrumentData|N42InstrumentData)": "an N42 multichannel spectrum",
    rb"(?is)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table)[\s>]": WEB_PAGE,
    rb"\s*<\?xml": "an XML file",
    rb"%PDF": "a PDF file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image",
    rb"(?s)RIFF....WAVE": "a WAV sound file",
    rb"\x1f\x9d": "packed by compress (.Z)",
    rb"\x28\xb5\x2f\xfd": "packed by Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
}
# Binary formats that have no signature.
SUFFIXES = {
    ".cnf": "a Canberra multichannel spectrum",
    ".spc": "an ORTEC or Galactic spectrum",
    ".spe": "a Princeton Instruments spectrum",
    ".chn": "a damaged ORTEC multichannel spectrum",
    ".mat": "a MATLAB file of version 4",
    ".ibw": "an Igor binary wave",
    ".wfm": "an oscilloscope's binary waveform",
    ".trc": "a LeCroy waveform",
    ".dta": "a Stata file",
    ".mseed": "a miniSEED file",
    ".sac": "a SAC seismogram",
}
SNIFFED_BYTES = 10_000


def format_of(data: bytes) -> str | None:
    start = data[:SNIFFED_BYTES].removeprefix(b"\xef\xbb\xbf")
    return next(
        (kind for signature, kind in SIGNATURES.items() if re.match(signature, start)), None
    )


def format_by_suffix(source: str | Path) -> str | None:
    return SUFFIXES.get(Path(source).suffix.lower())


def refusal(kind: str) -> InputError:
    return InputError(f"this is {kind}, which is not read; save the table as CSV or xlsx")
