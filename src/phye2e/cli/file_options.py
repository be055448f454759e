"""The options with which every command reads a file."""

from typing import Annotated

from typer import Argument, Option

File = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A table: text, xlsx, JSON, FITS, CDF, netCDF, HDF5 and more; - is standard input.",
    ),
]
Missing = Annotated[
    list[str] | None, Option(metavar="VALUES", help="Fill values, such as -1,9999.9; or none.")
]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark, where 1,234 is ambiguous.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Such as cp1251. Usually detected.")]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="The sheet, table or block to read, or its number.")
]
Dates = Annotated[
    str | None, Option(metavar="ORDER", help="day-first, month-first or year-first, for 01/02/24.")
]
