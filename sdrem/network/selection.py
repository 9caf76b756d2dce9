"""Check the weights of links as they were given, and choose among the links by them."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdrem.errors import InputError, whole_number
from sdrem.tables.notes import Fault

from .canonical import Source, as_weights
from .pairs import distinct, encode
from .relations import Relations

# Fewer pairs than those of four nodes may well all be links. Rounding makes a few correlations 0.
_FEWEST_PAIRS, _NEARLY_ALL = 6, 0.9
_NEGATIVE = "is negative; give --signed to model signs, or --threshold 0 to leave such rows out"


def selected(source: Source, counts: bool, threshold: float | None = None, strongest: int | None = None) -> Source:
    """`source` with usable weights or none, and only the links that are asked for."""
    choosing = threshold is not None or strongest is not None
    if source.neutral is not None:
        return _with_signs(source, counts or choosing)
    if source.weights is None:
        if choosing:
            raise Fault("--threshold and --strongest choose by weight, but there is none; name it with --columns A,B,W")
        return source
    source = source._replace(weights=(weights := as_weights(source.weights, len(source.pairs))))
    if choosing:
        _refuse(source, ~np.isfinite(weights), "is not finite; fill it in or remove the link")
        if threshold is not None and (not isinstance(threshold, Real) or not np.isfinite(float(threshold))):
            raise InputError(f"threshold must be a number, not {threshold!r}")
        with np.errstate(over="ignore"):  # 0.7 in single precision is a little less
            kept = (
                weights > 0
                if threshold is None
                else (weights >= threshold) | ((weights == np.float32(threshold)) & (weights % 1 > 0))
            )
        if strongest is not None:
            kept[kept] = strongest_rows(source.rows(kept), whole_number("strongest", strongest, 1))
        dropped = {**source.dropped, "weaker": int(np.count_nonzero(~kept))}
        source = source.rows(kept)._replace(dropped=dropped, rejected=source.pairs[~kept])
        chosen = {
            "threshold": threshold if threshold is None else float(threshold),
            "strongest": strongest and int(strongest),
        }
        source = source._replace(rules={**source.rules, **chosen})
        weights = weights[kept]
    elif not counts:
        if source.tabular and source.kinds is None and _is_complete(source, weights):
            raise Fault(
                "it gives a weight to every pair, so there would be no link left to predict; "
                "keep the heavier ones with --threshold W, or each node's K heaviest with --strongest K"
            )
        if source.trust == "possible" or (source.trust == "unnamed" and _are_ratings(weights)):
            _refuse(source, weights < 0, f"{_NEGATIVE}; or if it is no weight, name the two ends with --columns")
        if source.trust == "unnamed" or (
            source.trust == "possible" and not (np.isfinite(weights) & (weights >= 0)).all()
        ):
            return source._replace(weights=None)
    _refuse(source, ~np.isfinite(weights), "is not finite; fill it in or remove the link")
    _refuse(source, weights < 0, _NEGATIVE)
    if counts:
        _refuse(source, weights != np.floor(weights), "is not a count; round it, or leave counts off")
    return source


def neutral_point(signed: bool, neutral: Any) -> float | None:
    """From the arguments of those names, the weight that has no sign; None unless links are signed."""
    if neutral is not None and not signed:
        raise InputError("a neutral point is for signed links; give --signed too, or signed=True")
    if neutral is not None and not (isinstance(neutral, Real) and np.isfinite(float(neutral))):
        raise InputError(f"neutral must be a number, not {neutral!r}")
    return float(neutral or 0) if signed else None


def _with_signs(source: Source, more: bool) -> Source:
    if more or source.kinds is not None:
        raise Fault("--signed goes with none of --counts, --threshold, --strongest and --relation; leave one out")
    if source.weights is None:
        raise Fault("--signed takes the sign of a weight, but there is none; name it with --columns A,B,W")
    source = source._replace(weights=as_weights(source.weights, len(source.pairs)))
    _refuse(source, ~np.isfinite(source.weights), "is not finite; fill it in or remove the link")
    return source


def check_signs(signs: Relations | None, neutral: float | None) -> None:
    """Refuse signed links that all have one sign, which means that the neutral point is wrong."""
    for sign in [name for name, size in signs.sizes().items() if not size][:1] if signs and signs.signed else ():
        raise Fault(
            f"no link is {sign}, with {neutral:g} as the neutral weight; set that with --neutral W, "
            "such as 3 for one to five stars, or leave --signed out"
        )


def _are_ratings(values: NDArray[Any]) -> bool:
    """Whether a column of unknown meaning is on a scale that ratings have: whole or half points, or within 10 of 0."""
    values = values[np.isfinite(values)]
    return bool((np.abs(values) <= 10).all() or ((np.abs(values) <= 100) & (values % 0.5 == 0)).all())


def _refuse(source: Source, wrong: NDArray[np.bool_], reason: str) -> None:
    for row in np.flatnonzero(wrong)[:1]:
        ends, line = source.vertices.labels(source.pairs[row]), None if source.lines is None else source.lines[row]
        raise Fault(f"link ({ends[0]!r}, {ends[1]!r}): the weight {source.weights[row]:g} {reason}", line)


def _is_complete(source: Source, weights: NDArray[Any]) -> bool:
    size, split = len(source.vertices), source.vertices.split
    possible = size * (size - 1) // 2 if split is None else split * (size - split)
    if possible < _FEWEST_PAIRS or len(weights) < _NEARLY_ALL * possible:
        return False
    given = (source.pairs[:, 0] != source.pairs[:, 1]) & ((weights != 0) | (source.trust != "stated"))
    if len(np.unique(weights[given])) < 2:
        return False
    fractions = bool((weights != np.round(weights)).any())
    ordered = source.directed and not fractions
    found = len(distinct(encode(source.pairs[given], size, directed=ordered)))
    return found >= possible * (1 + ordered) * (_NEARLY_ALL if fractions else 1)


def strongest_rows(source: Source, count: int) -> NDArray[np.bool_]:
    """The rows of each vertex's heaviest links; if directed, of those from it. Ties go to the earlier row."""
    keys = encode(source.pairs, len(source.vertices), directed=source.directed)
    heaviest = np.argsort(-source.weights, kind="stable")
    rows = heaviest[np.sort(np.unique(keys[heaviest], return_index=True)[1])]
    rows = rows[source.pairs[rows, 0] != source.pairs[rows, 1]]
    width = 1 if source.directed else 2
    ends = source.pairs[rows, :width].ravel()
    order = np.argsort(ends, kind="stable")
    ranks = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return np.isin(keys, keys[rows[order[ranks < count] // width]])
