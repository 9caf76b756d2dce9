"""The text of a graph file, and the numbers in it."""

import codecs
import re
from collections.abc import Iterator

from sdrem.reading.graphs.result import LineError

UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def decode(data: bytes, notes: list[str]) -> str:
    """The text, with every line ending in a line feed."""
    try:
        text = data.decode("utf-16" if data.startswith(UTF16_MARKS) else "utf-8-sig")
    except UnicodeDecodeError:
        notes.append("The file is not UTF-8, so it is read as Windows-1252.")
        text = data.decode("cp1252", "backslashreplace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor % comments, stripped, each after its number."""
    for line, match in enumerate(re.finditer(r"(?m)^.*", text), 1):
        content = match[0].strip()
        if content and not content.startswith("%"):
            yield line, content


def is_whole(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 100


def number(word: str, line: int) -> float:
    try:
        # Python reads 1_2 as twelve.
        return float(word.replace("_", "?"))
    except ValueError:
        raise LineError(line, f"{word[:40]!r} is not a number; write one such as 2 or 0.5") from None
