"""Check the weights of rows against what the user asks of them."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdrem.errors import InputError
from sdrem.network.pairs import distinct, encode
from sdrem.reading.notes import Fault

from .rows import SIGNED_ALONE, Asked, Rows

Weights = NDArray[np.float64]

# Fewer pairs than those of four nodes may well all be links.
_FEWEST_PAIRS = 6
# Rounding makes a few correlations 0.
_NEARLY_ALL = 0.9
_NEGATIVE = "is negative; give --signed to model signs, or --threshold 0 to leave such rows out"
_NOT_FINITE = "is not finite; fill it in or remove the link"


def as_weights(weights: ArrayLike, count: int) -> Weights:
    try:
        values = np.asarray(weights, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the weights of links must be numbers ({error})") from None
    if values.shape != (count,):
        raise InputError(f"{count:,} pairs need as many weights, not an array of shape {values.shape}")
    return values


def checked(rows: Rows, asked: Asked) -> Rows:
    """The rows with usable weights, or with none."""
    if asked.signed and rows.kinds is not None:
        raise Fault(SIGNED_ALONE)
    if rows.weights is None:
        _check_unneeded(asked)
        return rows
    if not asked.needs_weights and not _is_usable(rows, rows.weights, asked):
        return attrs.evolve(rows, weights=None)
    _refuse(rows, ~np.isfinite(rows.weights), _NOT_FINITE)
    if asked.signed:
        return rows
    is_strong = asked.schema.choice.passes(rows.weights)
    if rows.is_weak is not None:
        is_strong &= ~rows.is_weak
    _refuse(rows, is_strong & (rows.weights < 0), _NEGATIVE)
    if asked.counts:
        _refuse(rows, is_strong & (rows.weights % 1 != 0), "is not a count; round it, or leave counts off")
    return rows


def _check_unneeded(asked: Asked) -> None:
    if asked.signed and not asked.is_first:
        raise Fault("the fit's links have signs, and the new ones have none; give each a weight")
    if asked.signed:
        raise Fault("--signed takes the sign of a weight, but there is none; name it with --columns A,B,W")
    if asked.schema.choice.is_made:
        raise Fault("--threshold and --strongest choose by weight, but there is none; name it with --columns A,B,W")


def _is_usable(rows: Rows, weights: Weights, asked: Asked) -> bool:
    """For weights that the user did not ask for. A few more rows may well give one to every pair of their nodes."""
    if asked.is_first and rows.may_be_complete and rows.kinds is None and _is_complete(rows, weights):
        raise Fault(
            "it gives a weight to every pair, so there would be no link left to predict; "
            "keep the heavier ones with --threshold W, or each node's K heaviest with --strongest K"
        )
    if rows.trust == "possible" or (rows.trust == "unnamed" and _are_ratings(weights)):
        _refuse(rows, weights < 0, f"{_NEGATIVE}; or if it is no weight, name the two ends with --columns")
    if rows.trust == "possible":
        return bool(np.isfinite(weights).all())
    return rows.trust != "unnamed"


def _are_ratings(values: Weights) -> bool:
    """Whether a column of unknown meaning is on a scale that ratings have: whole or half points, or within 10 of 0."""
    values = values[np.isfinite(values)]
    return bool((np.abs(values) <= 10).all() or ((np.abs(values) <= 100) & (values % 0.5 == 0)).all())


def _is_complete(rows: Rows, weights: Weights) -> bool:
    size = len(rows.vertices)
    split = rows.vertices.split
    possible = size * (size - 1) // 2 if split is None else split * (size - split)
    if possible < _FEWEST_PAIRS or len(weights) < _NEARLY_ALL * possible:
        return False
    is_link = (rows.pairs[:, 0] != rows.pairs[:, 1]) & ((weights != 0) | (rows.trust != "stated"))
    if len(np.unique(weights[is_link])) < 2:
        return False
    if (weights != np.round(weights)).any():  # similarities, which may fill only one triangle
        return len(distinct(encode(rows.pairs[is_link], size, directed=False))) >= _NEARLY_ALL * possible
    linked = len(distinct(encode(rows.pairs[is_link], size, directed=rows.directed)))
    return linked >= (2 * possible if rows.directed else possible)


def _refuse(rows: Rows, is_wrong: NDArray[Any], reason: str) -> None:
    if rows.weights is None or not is_wrong.any():
        return
    row = is_wrong.argmax()
    source, target = rows.vertices.labels(rows.pairs[row])
    line = None if rows.lines is None else rows.lines[row]
    raise Fault(f"link ({source!r}, {target!r}): the weight {rows.weights[row]:g} {reason}", line)
