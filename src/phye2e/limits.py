"""The sizes beyond which input is refused. docs/reference.md lists them."""

MIN_ROWS = 3
MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_GROUPS = 1_000
MAX_FILE_BYTES = 1_000_000_000
MAX_SAVED_FIT_BYTES = 50_000_000
# Not a refusal: a wider table is screened down to this many inputs.
SEARCHED_COLUMNS = 10
