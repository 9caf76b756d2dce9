"""The sets that a node's entries may lie in."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Domain(NamedTuple):
    """`holds` tests a finite array, `words` end the sentence "a value must ...", and `centre` is a typical entry."""

    words: str
    holds: Callable[[Any], Any]
    centre: float


DOMAINS = {
    "real": Domain("be finite", np.isfinite, 0.0),
    "positive": Domain("be positive", lambda x: x > 0, 1.0),
    "unit": Domain("be between 0 and 1", lambda x: (x > 0) & (x < 1), 0.5),
    "count": Domain("be whole numbers, and not negative", lambda x: (x >= 0) & (x == np.floor(x)), 1),
    "binary": Domain("be 0 or 1", lambda x: (x == 0) | (x == 1), 1),
    "simplex": Domain(
        "sum to one in each row, and not be negative", lambda x: np.all(x >= 0) and np.allclose(x.sum(-1), 1), 1.0
    ),
}
WHOLE = ("count", "binary")
