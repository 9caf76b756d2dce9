"""Turn a file's bytes into UTF-8 whose lines end in a line feed."""

import codecs
import re

from sdrem.reading import limits
from sdrem.reading.files import File, shown

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_SAMPLE_BYTES = 2**16
# What other code pages look like when read as Windows-1252: runs of accents, or signs that touch a letter.
_GARBLED = re.compile(r"[^\0-\x7f]{4}|[A-Za-z][\u201a\u201e\u0192†‡ˆ‰\u2039\u203a˜¢-¦¨¬¯±³¶\xb8¹¼-¾×÷ŽŸ]")  # noqa: RUF001


def plain_text(file: File) -> bytes:
    """The file's text, ending in a line feed."""
    data = _as_utf8(file).replace(codecs.BOM_UTF8, b"")
    if b"\0" in data:
        cure = f"save it as CSV without one, or give {file.flag('encoding')}"
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise file.error(f"holds a zero byte, so it is not text or any known format; {cure}", line)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def check_line_lengths(file: File, data: bytes) -> None:
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + limits.MOST_LINE_BYTES + 1)
        if end < 0:
            message = f"longer than the limit of {limits.MOST_LINE_BYTES:,} bytes; put each row on its own line"
            raise file.error(message, data.count(b"\n", 0, start) + 1)
        start = end + 1


def _as_utf8(file: File) -> bytes:
    encoding = file.layout.encoding or _marked(file.data)
    if encoding is None and file.data.isascii():
        return file.data
    try:
        text = file.data.decode(encoding or "UTF-8").encode()
    except UnicodeDecodeError as error:
        line = file.data.count(b"\n", 0, error.start) + 1
        if encoding is None:
            return _western(file, error.start, line)
        raise file.error(f"not {encoding} text; name the right one with {file.flag('encoding')}", line) from None
    except (LookupError, ValueError):
        raise file.error(f"cannot decode it as {encoding!r}; name an encoding such as utf-8 or cp1252") from None
    if file.layout.encoding is None and encoding not in (None, "UTF-8"):
        file.note(f"decoded as {encoding}", "encoding")
    return text


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = (data[start:_SAMPLE_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) > 4 * min(even, odd) + min(len(data), _SAMPLE_BYTES) // 20:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    return None


def _western(file: File, start: int, line: int) -> bytes:
    """Windows-1252, if that gives likely words. No file says which code page it is in, so the note shows one."""
    cure = f"name its encoding with {file.flag('encoding')}, such as cp1250, cp1251, mac-roman, shift-jis or gbk"
    sample = file.data[start : start + _SAMPLE_BYTES].splitlines()[1:]
    if not file.data[:start].isascii() or any(not row.isascii() and _is_utf8(row) for row in sample):
        raise file.error(f"not UTF-8, though other lines are; save the file in one encoding, or {cure}", line)
    try:
        text = file.data.decode("cp1252")
    except UnicodeDecodeError:
        text = ""
    if not text or _GARBLED.search(text, max(0, start - 1), start + _SAMPLE_BYTES):
        raise file.error(f"not UTF-8 or Windows-1252; {cure}", line)
    example = text[max(start - 10, text.rfind("\n", 0, start) + 1) : start + 10].splitlines()[0]
    file.note(f"not UTF-8, so decoded as Windows-1252, in which line {line} has {shown(example)}", "encoding")
    return text.encode()


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
