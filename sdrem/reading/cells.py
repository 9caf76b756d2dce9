"""Split delimited text into cells, with whole-array operations.

Python touches each *different* cell once, and never each cell, which is what makes large files fast. Unlike
pandas's parser, this keeps each row's line number and true length, on which the messages depend.
"""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.tables.table import Indices, first_places, numbered
from sdrem.tables.values import NA, is_number

_FEED, _QUOTE = b'\n"'
_KEY_BYTES = 8
_MOST_KEYS = 6
_BLOCK = 2**16
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(_KEY_BYTES + 1)], np.uint64)
_QUOTED = re.compile(r'"[^"]*+(?:""[^"]*+)*+"')


class Cells(NamedTuple):
    """The different `words` in order of appearance, each cell's `code` among them, and each row's width and line.

    `broken` holds the codes of words whose quotes do not close.
    """

    words: list[str]
    codes: Indices
    widths: Indices
    lines: Indices
    broken: list[int]

    def rows(self) -> list[list[str]]:
        cells = [self.words[code] for code in self.codes.tolist()]
        ends = np.cumsum(self.widths).tolist()
        return [cells[end - width : end] for end, width in zip(ends, self.widths.tolist(), strict=True)]


def split(data: bytes, separator: str) -> Cells:
    """Split UTF-8 that ends in a line feed and has no zero byte. A space stands for any run of spaces and tabs."""
    marks = b" \t\n" if separator == " " else separator.encode() + b"\n"
    text = np.frombuffer(data, np.uint8)
    # Fresh memory is what large files spend their time on, so places and codes are as narrow as they can be.
    narrow: Any = np.int32 if len(data) < 2**31 - 2**10 else np.int64
    ends = np.flatnonzero(_among(text, marks)).astype(narrow)
    last = text[ends] == _FEED
    lines = np.arange(1, np.count_nonzero(last) + 1, dtype=narrow)
    if b'"' in data:
        free = ~_within_quotes(data, marks, ends)
        lines = np.append(1, lines[free[last]][:-1] + 1)
        ends, last = ends[free], last[free]
    starts = np.append(narrow(-1), ends[:-1])
    starts += 1
    row_ends = np.flatnonzero(last)
    if separator == " " and not (filled := ends > starts).all():
        starts, ends, row_ends = starts[filled], ends[filled], np.cumsum(filled)[row_ends] - 1
    codes = _identify(data, starts, ends - starts).astype(narrow)
    first = first_places(codes)
    raw = [data[start:end].decode() for start, end in zip(starts[first].tolist(), ends[first].tolist(), strict=True)]
    words = list(map(str.strip, raw))
    broken = []
    if b'"' in data:
        if _is_from_r(words[:1000]) and "NA" in words:
            words[words.index("NA")] = NA
        broken = [code for code, word in enumerate(words) if word[:1] == '"' and not _QUOTED.fullmatch(word)]
        words = [word[1:-1].replace('""', '"').strip() if word[:1] == '"' else word for word in words]
    if words != raw:
        code_of: dict[str, int] = {}
        merged = np.array([code_of.setdefault(word, len(code_of)) for word in words])
        if not broken:
            words, codes = list(code_of), merged[codes]
    return Cells(words, codes, np.diff(row_ends, prepend=-1), lines, broken)


def _is_from_r(words: list[str]) -> bool:
    """Whether all text is quoted, even where it need not be, as R writes it. A bare NA is then no text."""
    bare = (word for word in words if word[:1] not in '"' and word not in ("NA", "TRUE", "FALSE"))
    return any(re.fullmatch(r'"\w*"', word) for word in words) and all(map(is_number, bare))


def _among(text: NDArray[np.uint8], marks: bytes) -> NDArray[np.bool_]:
    found = text == marks[0]
    for mark in marks[1:]:
        found |= text == mark
    return found


def _within_quotes(data: bytes, marks: bytes, places: Indices) -> NDArray[np.bool_]:
    text = np.frombuffer(data, np.uint8)
    is_quote = text == _QUOTE
    quotes = np.flatnonzero(is_quote)
    if len(quotes) % 2 or not _among(text[quotes[::2] - 1], marks + b'"').all():
        # Some quote is part of a name, as in 5" disk, so only those that open a cell count.
        padding = b"" if b" " in marks else b" *+"
        cell = b"(?<![^%s])%s(%s)" % (re.escape(marks), padding, _QUOTED.pattern.encode())
        is_quote[:] = False
        is_quote[[place for found in re.finditer(cell, data) for place in (found.start(1), found.end(1) - 1)]] = True
    return np.logical_xor.accumulate(is_quote)[places]


def _identify(data: bytes, starts: Indices, lengths: Indices) -> Indices:
    """Give equal cells equal codes, by comparing eight bytes at a time as one integer."""
    keys = np.ndarray(len(data), "<u8", data + bytes(_KEY_BYTES), strides=(1,))
    codes = numbered(_leading(keys, starts, lengths))
    longer = np.flatnonzero(lengths > _KEY_BYTES)
    if not len(longer):
        return codes
    for step in range(1, _MOST_KEYS + 1):
        begins, left = starts[longer] + step * _KEY_BYTES, lengths[longer] - step * _KEY_BYTES
        if step < _MOST_KEYS:
            tails = numbered(_leading(keys, begins, left))
        else:
            spans = zip(begins.tolist(), left.tolist(), strict=True)
            tails = numbered(np.fromiter((data[begin : begin + size] for begin, size in spans), object))
        codes[longer] = numbered(codes[longer] * (tails.max() + 1) + tails) + codes.max() + 1
        longer = longer[left > _KEY_BYTES]
        if not len(longer):
            break
    return numbered(codes)


def _leading(keys: NDArray[np.uint64], starts: Indices, lengths: Indices) -> NDArray[np.uint64]:
    """Up to eight bytes from each start. Working in blocks keeps the temporary arrays in the cache."""
    leading = np.empty(len(starts), np.uint64)
    for begin in range(0, len(starts), _BLOCK):
        block = slice(begin, begin + _BLOCK)
        leading[block] = keys[starts[block]] & _MASKS.take(lengths[block], mode="clip")
    return leading
