"""The lines of a graph file, and the numbers in them."""

import re
from collections.abc import Iterator

from sdrem.errors import shown
from sdrem.reading.notes import Fault


def content_lines(text: str, comment: str = "%") -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor comments, stripped, each after its number."""
    for line, match in enumerate(re.finditer(r"(?m)^.*", text), 1):
        content = match[0].strip()
        if content and not content.startswith(comment):
            yield line, content


def tokens(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, str]]:
    """What the pattern's first group matches, each after its line. The rest of the pattern matches comments."""
    line = 1
    counted = 0
    for match in pattern.finditer(text):
        line += text.count("\n", counted, match.start())
        counted = match.start()
        if match[1]:
            yield line, match[1]


def is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 100


def number(word: str, line: int) -> float:
    try:
        return float(word.replace("_", "?"))  # Python reads 1_2 as twelve
    except ValueError:
        raise Fault(f"{shown(word)} is not a number; write one such as 2 or 0.5", line) from None
