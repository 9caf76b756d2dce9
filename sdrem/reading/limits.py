"""Sizes past which a file is refused, so that a damaged one cannot exhaust memory."""

from sdrem.errors import InputError
from sdrem.machine.memory import check_declared

from .notes import Fault

MOST_BYTES = 2**34
"""The size of a file, once unpacked."""
MOST_LINE_BYTES = 2**24
MOST_VERTICES = 50_000_000
MOST_FEATURES = 10_000_000
MOST_CELLS = 2_000_000_000
"""Rows times columns of one table."""
MOST_COLUMNS = 200_000
MOST_RELATIONS = 2000
"""Each has a K x K matrix in the model, and weights of its own in the ranker."""

# What reading, or the smallest fit, takes for each, in bytes.
_COSTS = {"nodes": 1000, "features": 1000, "cells": 56, "links": 160, "bytes": 2}


def check(count: int, unit: str, line: int | None = None) -> None:
    """Refuse a size that is past its limit or past the free memory, before anything of that size is made."""
    most = {"nodes": MOST_VERTICES, "features": MOST_FEATURES, "bytes": MOST_BYTES}.get(unit, MOST_CELLS)
    if not 0 <= count <= most:
        raise Fault(f"{count:,} {unit} are past the limit of {most:,}; check the size, or take a part of it", line)
    try:
        check_declared(f"{count:,} {unit}", count * _COSTS[unit])
    except InputError as error:
        raise Fault(str(error), line) from None
