"""Split delimited text into cells, with whole-array operations.

Python touches each *different* cell once, and never each cell, which is what makes large files fast. Unlike
pandas's parser, this keeps each row's line number and true length, on which the messages depend.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdrem.reading.tables.table import Indices, blocks, first_places, numbered
from sdrem.reading.tables.values import NA, is_number

Octets = NDArray[np.uint64]

_FEED = ord("\n")
_SAMPLE_BYTES = 2**15
# Longer cells are rare, and Python compares them.
_HASHED_BYTES = 48
# Cells are numbered at least so many at a time. All at once, their keys and codes would take twice the file's memory.
_STRETCH = 2**20
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(9)], np.uint64)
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
    lengths = np.subtract(ends, starts, out=ends)
    codes = _identify(data, starts, lengths)
    first = first_places(codes)
    spans = zip(starts[first].tolist(), (starts[first] + lengths[first]).tolist(), strict=True)
    del starts, ends, lengths  # each is nearly as large as the file
    raw = [data[start:end].decode() for start, end in spans]
    words = list(map(str.strip, raw))
    broken: list[int] = []
    if has_quotes:
        words, broken = _unquoted(words)
    if not quoting:
        broken = []
    if words != raw and not broken and len(set(words)) < len(words):
        code_of: dict[str, int] = {}
        codes = np.array([code_of.setdefault(word, len(code_of)) for word in words])[codes]
        words = list(code_of)
    return Cells(words, codes, np.diff(row_ends, prepend=row_ends.dtype.type(-1)), lines, broken)


def count(data: bytes, marks: bytes) -> int:
    """How many bytes are among the `marks`. This is several times quicker than `bytes.count`."""
    text = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(_among(text[block], marks))) for block in blocks(len(text)))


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
    ends = _places(text, marks)
    ends_line = text[ends] == _FEED
    lines = np.arange(1, np.count_nonzero(ends_line) + 1, dtype=ends.dtype)
    if quoting:
        is_free = ~_within_quotes(data, marks, ends)
        if not is_free.all():
            lines = np.append(1, lines[is_free[ends_line]][:-1] + 1)
            ends = ends[is_free]
            ends_line = ends_line[is_free]
    starts = np.zeros_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    row_ends = _places(ends_line.view(np.uint8), b"\1")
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
        elif word[-1] == '"' and word.count('"') == 2:  # the usual case, which needs no pattern
            plain.append(word[1:-1].strip())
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


def _places(text: NDArray[np.uint8], marks: bytes) -> Indices:
    """Where the marks are, in the narrowest type that can hold a place."""
    narrow = np.int32 if len(text) < 2**31 - 2**10 else np.int64
    by_block = [np.flatnonzero(_among(text[block], marks)).astype(narrow) + block.start for block in blocks(len(text))]
    return np.concatenate([np.empty(0, narrow), *by_block])


def _within_quotes(data: bytes, marks: bytes, places: Indices) -> NDArray[np.bool_]:
    text = np.frombuffer(data, np.uint8)
    quotes = _places(text, b'"')
    if len(quotes) % 2 or not _among(text[quotes[::2] - 1], marks + b'"').all():
        # Some quote is part of a name, as in 5" disk, so only those that open a cell count.
        padding = b"" if b" " in marks else b" *+"
        cell = b"(?<![^%s])%s(%s)" % (re.escape(marks), padding, _QUOTED.pattern.encode())
        spans = [match.span(1) for match in re.finditer(cell, data)]
        quotes = np.array([place for start, end in spans for place in (start, end - 1)], places.dtype)
    is_within = np.empty(len(places), bool)
    for block in blocks(len(places)):
        first, last = np.searchsorted(quotes, places[block][[0, -1]])
        is_within[block] = (first + np.searchsorted(quotes[first:last], places[block])) % 2
    return is_within


def _identify(data: bytes, starts: Indices, lengths: Indices) -> Indices:
    """Give equal cells equal codes. Eight bytes make one integer, and those of a longer cell are hashed into one."""
    import pandas as pd

    padded = data.ljust(8, b"\0")
    octets = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    long = np.flatnonzero(lengths > _HASHED_BYTES)
    long_keys = ~numbered(_whole_cells(data, starts[long], lengths[long])).astype(np.uint64)
    codes = np.empty_like(starts)
    known = np.empty(0, np.uint64)
    first = 0
    while first < len(starts):
        # The keys that are known are numbered again with each stretch, so a stretch is many times as long.
        stretch = slice(first, first + max(_STRETCH, 32 * len(known)))
        keys = _keys_after(known, octets, starts[stretch], lengths[stretch])
        is_inside = (long >= stretch.start) & (long < stretch.stop)
        keys[len(known) + long[is_inside] - first] = long_keys[is_inside]
        numbers, distinct_keys = pd.factorize(keys)
        codes[stretch] = numbers[len(known) :]
        known = distinct_keys
        first = stretch.stop
    if lengths.max(initial=0) <= 8 or _are_told_apart(octets, starts, lengths, codes):
        return codes
    return numbered(_whole_cells(data, starts, lengths))


def _keys_after(known: Octets, octets: Octets, starts: Indices, lengths: Indices) -> Octets:
    """The `known` keys, and then the key of each of these cells."""
    keys = np.empty(len(known) + len(starts), np.uint64)
    keys[: len(known)] = known
    of_cells = keys[len(known) :]
    for block in blocks(len(starts)):
        of_cells[block] = _hashed(_octets_of(octets, starts[block], lengths[block]), lengths[block])
    return keys


def _octets_of(octets: Octets, starts: Indices, lengths: Indices) -> list[Octets]:
    """Each cell's first eight bytes, its next eight and so on, with zeros past its end."""
    offsets = range(0, min(max(int(lengths.max(initial=0)), 1), _HASHED_BYTES), 8)
    return [_octets_at(octets, starts + offset) & _MASKS.take(lengths - offset, mode="clip") for offset in offsets]


def _octets_at(octets: Octets, places: Indices) -> Octets:
    """The text's last seven bytes start no whole eight, so they are shifted out of the last that does."""
    if places.max(initial=0) < len(octets):
        return octets[places]
    inside = np.minimum(places, len(octets) - 1)
    return octets[inside] >> (8 * np.minimum(places - inside, 7)).astype(np.uint64)


def _hashed(parts: list[Octets], lengths: Indices) -> Octets:
    """A cell of up to eight bytes is its own hash."""
    keys = parts[0]
    for step, part in enumerate(parts[1:], 1):
        mixed = keys * _MIXER
        keys = np.where(lengths > 8 * step, (mixed ^ (mixed >> np.uint64(29))) + part, keys)
    return keys


def _are_told_apart(octets: Octets, starts: Indices, lengths: Indices, codes: Indices) -> bool:
    """Whether the cells that share a code are truly equal, as they are unless two hashes have met by chance."""
    first = first_places(codes)
    by_code = np.column_stack([lengths[first].astype(np.uint64), *_octets_of(octets, starts[first], lengths[first])])
    for block in blocks(len(codes)):
        expected = by_code.take(codes[block], axis=0)
        actual = [lengths[block].astype(np.uint64), *_octets_of(octets, starts[block], lengths[block])]
        if not all(map(np.array_equal, actual, expected.T)):
            return False
    return True


def _whole_cells(data: bytes, starts: Indices, lengths: Indices) -> NDArray[np.object_]:
    spans = zip(starts.tolist(), lengths.tolist(), strict=True)
    return np.fromiter((data[start : start + length] for start, length in spans), object)
