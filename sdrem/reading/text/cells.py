"""Split delimited text into cells, with whole-array operations.

Python touches each *different* cell once, and never each cell, which is what makes large files fast. Unlike
pandas's parser, this keeps each row's line number and true length, on which the messages depend.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.reading.tables.table import Indices, first_places, numbered
from sdrem.reading.tables.values import NA, is_number

_FEED, _QUOTE = b'\n"'
_KEY_BYTES = 8
_MOST_KEYS = 6
_SAMPLE_BYTES = 2**15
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


def split(data: bytes, separator: str, quoting: bool = True) -> Cells:
    """Split UTF-8 that ends in a line feed and has no zero byte. A space stands for any run of spaces and tabs.

    Without `quoting`, every separator and line feed ends a cell, and a quote without its partner is part of a word.
    """
    has_quotes = b'"' in data
    starts, ends, row_ends, lines = _bounds(data, separator, quoting and has_quotes)
    codes = _identify(data, starts, ends - starts).astype(ends.dtype)
    first = first_places(codes)
    raw = [data[start:end].decode() for start, end in zip(starts[first].tolist(), ends[first].tolist(), strict=True)]
    words = list(map(str.strip, raw))
    broken: list[int] = []
    if has_quotes:
        words, broken = _unquoted(words)
    if not quoting:
        broken = []
    if words != raw and not broken:
        code_of: dict[str, int] = {}
        codes = np.array([code_of.setdefault(word, len(code_of)) for word in words])[codes]
        words = list(code_of)
    return Cells(words, codes, np.diff(row_ends, prepend=-1), lines, broken)


def sample_of(data: bytes) -> bytes:
    """Whole lines from the first that is not blank: at least two, where there are two."""
    start = leading_blanks(data)
    end = data.find(b"\n", data.find(b"\n", start) + _SAMPLE_BYTES)
    return data[start:] if end < 0 else data[start : end + 1]


def leading_blanks(data: bytes) -> int:
    """How many lines at the start are empty."""
    first = re.search(rb"[^\n]", data)
    return len(data) if first is None else first.start()


def filled_rows(sample: bytes, separator: str) -> list[list[str]]:
    return [row for row in split(sample or b"\n", separator).rows() if any(row)]


def usual_width(rows: list[list[str]]) -> int:
    tally = Counter(map(len, rows))
    return max(tally, key=lambda width: (tally[width], width > 1, width == len(rows[-1])), default=0)


def _bounds(data: bytes, separator: str, quoting: bool) -> tuple[Indices, Indices, Indices, Indices]:
    """The bytes at which each cell starts and ends, the last cell of each row, and each row's line."""
    marks = b" \t\n" if separator == " " else separator.encode() + b"\n"
    text = np.frombuffer(data, np.uint8)
    # Fresh memory is what large files spend their time on, so places and codes are as narrow as they can be.
    narrow: Any = np.int32 if len(data) < 2**31 - 2**10 else np.int64
    ends = np.flatnonzero(_among(text, marks)).astype(narrow)
    ends_line = text[ends] == _FEED
    lines = np.arange(1, np.count_nonzero(ends_line) + 1, dtype=narrow)
    if quoting:
        is_free = ~_within_quotes(data, marks, ends)
        lines = np.append(1, lines[is_free[ends_line]][:-1] + 1)
        ends = ends[is_free]
        ends_line = ends_line[is_free]
    starts = np.append(narrow(-1), ends[:-1])
    starts += 1
    row_ends = np.flatnonzero(ends_line)
    if separator == " " and not (ends > starts).all():
        is_filled = ends > starts
        return starts[is_filled], ends[is_filled], np.cumsum(is_filled)[row_ends] - 1, lines
    return starts, ends, row_ends, lines


def _unquoted(words: list[str]) -> tuple[list[str], list[int]]:
    """The words without the quotes around them, and the places of those whose quotes do not close."""
    is_from_r = _is_from_r(words[:1000])
    plain = []
    broken = []
    for place, word in enumerate(words):
        if word[:1] != '"':
            plain.append(NA if is_from_r and word == "NA" else word)
        elif _QUOTED.fullmatch(word):
            plain.append(word[1:-1].replace('""', '"').strip())
        else:
            plain.append(word)
            broken.append(place)
    return plain, broken


def _is_from_r(words: list[str]) -> bool:
    """Whether all text is quoted, even where it need not be, as R writes it. A bare NA is then no text."""
    bare = (word for word in words if word[:1] not in '"' and word not in ("NA", "TRUE", "FALSE"))
    return any(re.fullmatch(r'"\w*"', word) for word in words) and all(map(is_number, bare))


def _among(text: NDArray[np.uint8], marks: bytes) -> NDArray[np.bool_]:
    is_mark = text == marks[0]
    for mark in marks[1:]:
        is_mark |= text == mark
    return is_mark


def _within_quotes(data: bytes, marks: bytes, places: Indices) -> NDArray[np.bool_]:
    text = np.frombuffer(data, np.uint8)
    is_quote = text == _QUOTE
    quotes = np.flatnonzero(is_quote)
    if len(quotes) % 2 or not _among(text[quotes[::2] - 1], marks + b'"').all():
        # Some quote is part of a name, as in 5" disk, so only those that open a cell count.
        padding = b"" if b" " in marks else b" *+"
        cell = b"(?<![^%s])%s(%s)" % (re.escape(marks), padding, _QUOTED.pattern.encode())
        is_quote[:] = False
        is_quote[[place for match in re.finditer(cell, data) for place in (match.start(1), match.end(1) - 1)]] = True
    return np.logical_xor.accumulate(is_quote)[places]


def _identify(data: bytes, starts: Indices, lengths: Indices) -> Indices:
    """Give equal cells equal codes, by comparing eight bytes at a time as one integer."""
    keys = np.ndarray(len(data), "<u8", data + bytes(_KEY_BYTES), strides=(1,))
    codes = numbered(_leading(keys, starts, lengths))
    longer = np.flatnonzero(lengths > _KEY_BYTES)
    if not len(longer):
        return codes
    for step in range(1, _MOST_KEYS + 1):
        begins = starts[longer] + step * _KEY_BYTES
        left = lengths[longer] - step * _KEY_BYTES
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
