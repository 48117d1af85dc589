"""The stated limits on input. docs/files.md lists them."""

MEGABYTE = 1_000_000

LINE_BYTES = MEGABYTE
COLUMNS = 4096
HEADER_LINES = 1000
SITE_FILE_BYTES = MEGABYTE
RUN_LIST_BYTES = 8 * MEGABYTE
RESULTS_BYTES = 500 * MEGABYTE

# Measured signals pack 3 to 20 times. Files that unpack to less than the allowance are not checked.
UNPACK_RATIO = 200
UNPACK_ALLOWANCE_BYTES = 4 * MEGABYTE
ARCHIVE_DEPTH = 2
SHEET_ROWS = 1_048_576
# Everything in a workbook but its sheets is held in memory.
WORKBOOK_PART_BYTES = 32 * MEGABYTE

# A gap is filled with missing samples, so a few rows could otherwise stand for years of work.
GAP_S = 3600.0
GAPS_ALLOWANCE_S = 7200.0
GAPS_PER_RECORDED = 100

WHOLE_VALUES = 50_000_000
