"""Sizes past which a file is refused, so that a damaged one cannot exhaust memory."""

MOST_BYTES = 2**31
"""The size of a file, once unpacked."""
MOST_LINE_BYTES = 2**24
MOST_VERTICES = 50_000_000
MOST_FEATURES = 10_000_000
MOST_CELLS = 200_000_000
"""Rows times columns of one table."""
MOST_COLUMNS = 200_000
